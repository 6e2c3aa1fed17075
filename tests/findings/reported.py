import json

ENGINE = '#include "engine.h"\n'


class Reported:
    def __init__(self, lab, outcome):
        self.lab = lab
        self.outcome = outcome
        self.metrics = outcome.trace.metrics
        printed = lab.cli("report --json", outcome.path)
        assert printed.returncode == 0, printed.stderr
        self.report = json.loads(printed.stdout)
        self.findings = self.report["findings"]
        self.serious = [finding for finding in self.findings if finding["severity"] != "note"]
        self.rates = {
            name: rate for name, rate in self.metrics.items() if "growth" in name and rate
        }

    def text(self, *options):
        return self.lab.cli("report", self.outcome.path, *options).stdout

    def first(self, kind, marker="guilty", file="app.c"):
        """The first finding, which must be of this kind and at the marked line."""
        finding = self.findings[0]
        assert finding["kind"] == kind, self.findings
        if marker:
            assert place(finding) == self.lab.line_of(marker, file), finding
        return finding


def place(finding):
    location = finding["location"]
    return f"{location['file'].rpartition('/')[2]}:{location['line']})"


def report_on(lab, body, top="", **options):
    return Reported(lab, lab.trace(body, top=top, **options))


def in_engine(lab, body, top="", **options):
    """The body runs between loading a scene and giving everything back."""
    return report_on(lab, f"load_scene();\n{body}\ntidy();", ENGINE + top, **options)


def many_callers(count, call):
    """Functions `f0`, `f1`, ..., each on a line of its own, and a table of them."""
    functions = "".join(f"APART void f{n}(void) {{ {call}; }}\n" for n in range(count))
    return functions + f"void (*callers[])(void) = {{{', '.join(f'f{n}' for n in range(count))}}};"
