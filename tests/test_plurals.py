import pytest

from vk_trace.analysis.phrases import noun
from vk_trace.basics.text import counted


@pytest.mark.parametrize(
    ("kind", "expected"),
    [
        ("VkRenderPass", "2 render passes"),
        ("VkPipelineBinaryKHR", "2 pipeline binaries"),
        ("VkDisplayKHR", "2 displays"),
        ("VkPipelineCache", "2 pipeline caches"),
    ],
)
def test_several_objects_of_a_type(kind, expected):
    assert counted(2, noun(kind)) == expected
