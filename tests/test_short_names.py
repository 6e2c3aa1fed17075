"""Names are short where people read them, and whole where programs do."""

import json

import pytest

from vk_trace.basics.short_names import short_location, short_name
from vk_trace.store.sites import Frame

SHORTENED = {
    "std::shared_ptr<a::B> a::Device::make<a::B, std::pair<int, char> >": "a::Device::make",
    "char const* a::Cache<int>::load[abi:cxx11]<3ul>": "a::Cache::load",
    "(anonymous namespace)::Pool<void (*)(int)>::~Pool": "Pool::~Pool",
    "decltype (({parm#1}<(1))&&({parm#1}->x)) a::f<int>": "a::f",
    "std::enable_if<(3)>(2), void>::type a::f<3>": "a::f",
    "int (*a::load<int (*)(int)>(char const*) const)": "a::load",
    "a::f(int) const [clone .isra.0]": "a::f",
    "upload.constprop.0": "upload",
    "__invoke_impl<void, a::f(const b::C&)::<lambda(int)>&>": "__invoke_impl",
    "a::f(std::function<void (int)> const&)::{lambda(b::C&)#2}::operator()": "a::f::{lambda#2}",
    "f()::{lambda()#1}::operator()() const::{lambda()#1}::operator()": "f::{lambda#1}::{lambda#1}",
    "auto main::{lambda(auto:1)#1}::operator()<int>": "main::{lambda#1}",
    "a::f()::$_3::operator()": "a::f::{lambda#3}",
    "a::f::<lambda>::operator()": "a::f::{lambda}",
    "a::Functor<int>::operator()": "a::Functor::operator()",
    "std::ostream& a::operator<< <int>": "a::operator<<",
    "bool a::operator< <int>": "a::operator<",
    "a::Ptr<int>::operator->": "a::Ptr::operator->",
    "a::B<int>::operator>>=": "a::B::operator>>=",
    "a::B<int>::operator<=>": "a::B::operator<=>",
    "a::B<int>::operator[]": "a::B::operator[]",
    "void* a::B::operator new[]<int>": "a::B::operator new[]",
    "a::B<int>::operator unsigned long": "a::B::operator unsigned long",
    "a::B::operator std::vector<int, std::allocator<int> >": "a::B::operator std::vector",
    "<game::Pool<T> as core::ops::drop::Drop>::drop": "game::Pool::drop",
    "<&mut game::Pool<fn(u8) -> u8> as game::Load<u8>>::load::<u8>": "game::Pool::load",
    "<<game::A as game::B>::Item as game::Load>::load": "game::A::Item::load",
    "<F as game::Load>::load": "game::Load::load",
    "<[T] as game::Load>::load": "game::Load::load",
    "<game::Pool<u8>>::new": "game::Pool::new",
    "game::Pool<T>::new::h0123456789abcdef": "game::Pool::new",
    "game::io::<impl game::Load for game::Pool<T>>::load": "game::Pool::load",
    "game[1a2b3c]::load::<alloc::vec::Vec<u8>>::{closure:#0}": "game::load::{closure#0}",
    "game::main::{{closure}}": "game::main::{closure}",
}
KEPT = [
    "main", "a::B::B", "operator()", "operator new", "a::cooperator", "<module>", "Frame.part",
    "load.<locals>.<lambda>", "main.(*Pool).Get", "<", "<>", "(::", "",
]  # fmt: skip


@pytest.mark.parametrize(("full", "short"), [*SHORTENED.items(), *zip(KEPT, KEPT, strict=True)])
def test_a_name_and_a_stored_location_are_shortened_alike(full, short):
    assert short_name(full) == short
    for file in ("/src/ui.cpp", "/src/ui (2).cpp", None):
        frame = Frame(full, file, 8, "/bin/app", 16)
        assert frame.location.startswith(full)
        assert short_location(frame.location) == str(frame)


def test_a_template_is_short_in_messages_and_whole_in_the_trace_and_the_json(lab):
    source = """
        extern "C" void leak();
        namespace gfx { template <class T> T *scene() { leak(); return 0; } } // guilty
        int main() { gfx::scene<int>(); }
    """
    shim = '#include "app.h"\nvoid leak(void) { start(); allocate(1, 0); stop(); }'
    # Frames of system headers are passed over, so the template's is the location.
    lab.write("shim.c", shim.replace("\n", '\n#line 1 "/usr/include/shim.h"\n'))
    lab.tools.compile([lab.folder / "shim.c"], lab.folder / "shim.o", "-c")
    app = lab.build_source(source, suffix=".cpp", compiler="c++", flags=[lab.folder / "shim.o"])
    outcome = lab.run(app, on_violation="log")
    where = lab.line_of("guilty", "app.cpp")
    for command in ("report", "check"):
        assert f"at gfx::scene ({where}" in lab.cli(command, outcome.path).stdout
    assert f"at gfx::scene ({where}" in outcome.stderr

    full = "int* gfx::scene<int>"
    (leak,) = outcome.trace.leaks
    assert (leak.site, leak.location) == (f"leak < {full} < main", f"{full} ({where}")
    report = json.loads(lab.cli("report --json", outcome.path).stdout)
    assert report["findings"][0]["location"]["function"] == full
    assert leak.location in report["stacks"][str(leak.stack_id)]
    assert "gfx::scene (" not in json.dumps([report[key] for key in ("sites", "allocations")])
