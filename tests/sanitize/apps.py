from pathlib import Path

WORK = f'#include "{Path(__file__).with_name("work.h")}"'


def own_rules(outcome):
    return {violation.rule for violation in outcome.own_violations}
