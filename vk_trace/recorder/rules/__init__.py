"""The built-in rules: one function for each, in a module for each subject."""

from vk_trace.recorder.rules.api import Rule, rules_in


def built_in_rules() -> list[Rule]:
    from vk_trace.recorder.rules import (
        allocation,
        binding,
        callbacks,
        external,
        handles,
        mapping,
        objects,
        pairing,
        properties,
        sanitize,
        scopes,
        simulation,
        sparse,
        use,
    )

    modules = (
        callbacks, scopes, objects, handles, properties, allocation, external, mapping,
        binding, pairing, sparse, use, sanitize, simulation,
    )  # fmt: skip
    return [found for module in modules for found in rules_in(vars(module))]
