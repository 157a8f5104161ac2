from contextlib import closing, contextmanager
from types import SimpleNamespace

from bitsde.sweeps.open_cores import OpenCores


def test_a_core_is_shared_while_in_use_and_then_makes_room():
    running = []

    @contextmanager
    def opener(design):
        running.append(design.digest)
        yield design.digest
        running.remove(design.digest)

    a, b, c = (SimpleNamespace(digest=name) for name in "abc")
    with closing(OpenCores(opener)) as cores, cores.using(a):
        with cores.using(a), cores.using(b) as backend:
            assert (backend, running) == ("b", ["a", "b"])
        with cores.using(c):
            assert running == ["a", "c"]
    assert running == []
