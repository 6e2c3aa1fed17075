"""The tree of owners, for a terminal."""

from collections.abc import Iterator, Sequence

from rich.text import Text

from vk_trace.analysis.findings.finding import NOTABLE_BYTES
from vk_trace.analysis.inventory.owners import Branch
from vk_trace.analysis.phrases import looks_text
from vk_trace.basics.text import size_text
from vk_trace.report.layout import Lists, plain

MOST_BRANCHES = 12

_LEAST_SHARE = 0.01


def tree_text(tree: Sequence[Branch], lists: Lists) -> Iterator[Text]:
    """The heaviest branches. None is heavier than its parent, so they hang together."""
    every = list(_flattened(tree, ()))
    is_device = any(branch.total.amount.bytes for branch in tree[:1])
    least = max(
        sum(branch.size for branch in tree) * _LEAST_SHARE, 0 if is_device else NOTABLE_BYTES
    )
    heaviest = sorted(every, key=lambda pair: (-pair[0].size, len(pair[1])))[:MOST_BRANCHES]
    shown = {id(branch) for branch, _ in heaviest if branch.size >= least}
    hidden = 0
    for branch, parents in every:
        if lists.everything or id(branch) in shown:
            yield _row(branch, parents)
        else:
            hidden += not branch.branches
    if shown and hidden:
        yield plain(f"  and {hidden:,} smaller: see --all", "dim")


def _flattened(
    branches: Sequence[Branch], parents: tuple[Branch, ...]
) -> Iterator[tuple[Branch, tuple[Branch, ...]]]:
    for branch in branches:
        yield branch, parents
        yield from _flattened(branch.branches, (*parents, branch))


def _row(branch: Branch, parents: tuple[Branch, ...]) -> Text:
    total, line = branch.total, branch.line
    words = [total.contents] * bool(total.amount.bytes or not line.frame)
    if branch.look:
        words.append(f"({branch.look})")
    elif line.frame:
        is_one = total.amount.count == 1
        look = looks_text([o.look._replace(size=None) if is_one else o.look for o in branch.owners])
        words += [f"({look})"] * bool(look and not branch.branches)
        is_new = not parents or parents[-1].line.key != line.key
        words += [f"{'from' if parents else 'at'} {line}"] * is_new
        words += [f"from {caller}" for caller in line.callers[: branch.is_last or not is_new]]
    return plain(f"  {size_text(branch.size):>12}  {'  ' * len(parents)}{' '.join(words)}")
