"""An index or offset that depends on the push constants and on the invocation's number."""

from typing import Final, final

from vk_trace.basics.saved import Saved

# Counters, which number the invocations. A positive one counts that many within a workgroup.
NO_COUNTER: Final = 0
GROUP: Final = -1
VERTEX: Final = -2
INSTANCE: Final = -3
UNSIZED: Final = -4  # in x, where the workgroup's size is a specialization constant
UNTOLD: Final = -5  # one that a launch says nothing of, such as y

NO_PUSH: Final = -1
LIMIT: Final = 1 << 31  # from here on, a number may be negative or have wrapped
_MOST_TERMS: Final = 8

Term = tuple[int, int, int]  # the product of a counter, the push constant at an offset, a factor


@final
class Sum(Saved):
    """It never changes, and no part of it is negative."""

    def __init__(self, constant: int, terms: tuple[Term, ...] = ()) -> None:
        self.constant = constant
        self.terms = terms
        self.varies = any(counter != NO_COUNTER for counter, _, _ in terms)


ZERO: Final = Sum(0)
ASSUMED: Final = Sum(1)  # in place of a guard's bound that is not known


def counted(counter: int) -> Sum:
    return Sum(0, ((counter, NO_PUSH, 1),))


def add(a: Sum | None, b: Sum | None) -> Sum | None:
    if a is None or b is None:
        return None
    return _bounded(a.constant + b.constant, [*a.terms, *b.terms])


def multiply(a: Sum | None, b: Sum | None) -> Sum | None:
    if a is None or b is None:
        return None
    terms = [(counter, push, factor * b.constant) for counter, push, factor in a.terms]
    terms += [(counter, push, factor * a.constant) for counter, push, factor in b.terms]
    for counter, push, factor in a.terms:
        for other_counter, other_push, other_factor in b.terms:
            if (counter and other_counter) or min(push, other_push) != NO_PUSH:
                return None
            terms.append((counter or other_counter, max(push, other_push), factor * other_factor))
    return _bounded(a.constant * b.constant, [term for term in terms if term[2]])


def _bounded(constant: int, terms: list[Term]) -> Sum | None:
    if constant >= LIMIT or len(terms) > _MOST_TERMS or any(term[2] >= LIMIT for term in terms):
        return None
    return Sum(constant, tuple(sorted(terms)))
