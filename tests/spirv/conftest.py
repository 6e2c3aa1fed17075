import pytest

from tests.spirv.reading import compiled, only_shader


@pytest.fixture(params=[False, True], ids=["plain", "optimised"])
def read(request):
    return lambda stage, source: only_shader(compiled(stage, source, request.param))
