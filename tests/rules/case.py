from dataclasses import dataclass, field


@dataclass(frozen=True)
class Case:
    """An app that breaks a rule when BAD is set, and otherwise does the nearest legal thing."""

    rule: str
    body: str
    vuid: str | None = None
    says: str = ""  # part of the message
    script: str = ""  # what the test driver does
    top: str = ""
    before: str = ""
    also: set[str] = field(default_factory=set)  # other rules that the mistake breaks
    anyway: set[str] = field(default_factory=set)  # rules that both twins may break
    validation: bool = True  # the validation layer reports it too, if it has a VUID

    def build(self, lab):
        return lab.build(self.body, top=self.top, before=self.before, script=self.script)
