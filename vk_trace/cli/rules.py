import click

from vk_trace.basics.errors import VkTraceError
from vk_trace.basics.explaining import unknown
from vk_trace.cli.completion import among, rule_ids
from vk_trace.rules import built_in_rules


@click.command("rules")
@click.argument("id", required=False, shell_complete=among(rule_ids))
def command(id: str | None) -> None:
    """List the rules, or explain one."""
    rules = {rule.id: rule for rule in built_in_rules()}
    if id is None:
        width = max(map(len, rules))
        for rule in rules.values():
            print(f"{rule.id:<{width}}  {rule.severity:<11}  {rule.blame:<9}  {rule.summary}")
        return
    if id not in rules:
        raise VkTraceError(unknown("built-in rule", id, rules))
    rule = rules[id]
    print(f"{rule.id} ({rule.severity}; blame: {rule.blame})\n  {rule.summary}\n  {rule.advice}")
    for vuid in rule.vuids:
        print(f"  {vuid}")
