"""The built-in rules: one function for each, in a module for each subject."""

from vk_trace.recorder.rules.api import Rule, rules_in


def built_in_rules() -> list[Rule]:
    from vk_trace.recorder.rules import (
        allocation,
        binding,
        callbacks,
        mapping,
        objects,
        properties,
        sanitize,
        scopes,
        simulation,
    )

    modules = callbacks, scopes, objects, properties, allocation, mapping, binding, sanitize
    return [found for module in (*modules, simulation) for found in rules_in(vars(module))]
