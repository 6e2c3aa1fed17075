"""`dead-handle`: it outlives the crash, and knows which objects the layer may not have seen made."""

import signal

import pytest
from vulkan_object import get_vulkan_object

from layer.generate.commands import all_commands, created_by, destroyed_by, handle_type
from tests.rules.handle_cases import POOL
from tests.rules.host_cases import DEFERRED, JOIN
from vk_trace.built.registry import DESTROYED_PARAMETERS

TWICE = """VkBuffer buffer = new_buffer(64); // made
    DESTROY(Buffer, buffer); // first
    DESTROY(Buffer, buffer); // second"""
CRASHES = "static int calls; IN(vkDestroyBuffer) if (calls++) raise(SIGKILL);"


@pytest.mark.parametrize("detail", ["full", "summary"])
def test_the_error_survives_the_driver_and_names_all_three_calls(lab, detail):
    outcome = lab.trace(TWICE, script=CRASHES, status=128 + signal.SIGKILL, detail=detail)
    (violation,) = outcome.own_violations
    assert (violation.rule, violation.count) == ("dead-handle", 1)
    assert violation.location.endswith(lab.line_of("// second"))
    for column, marker in (("earlier_stack_id", "// first"), ("object_stack_id", "// made")):
        stack = outcome.value(f"SELECT {column} FROM violation_causes")
        location = outcome.value("SELECT location FROM sites WHERE stack_id = ?", stack)
        assert location.endswith(lab.line_of(marker))


def test_abort_comes_before_the_driver(lab):
    outcome = lab.trace(TWICE, script=CRASHES, status=128 + signal.SIGABRT, on_violation="abort")
    assert lab.line_of("// first") in outcome.stderr


LEGAL = {
    "made by an extension that the layer does not know": """
        vkDestroyDevice(device, NULL);
        OK(vkCreateDevice(physical, &(VkDeviceCreateInfo){TYPE(DEVICE_CREATE_INFO), .enabledExtensionCount = 1,
            .ppEnabledExtensionNames = &(const char *){"VK_TEST_future_extension"}}, NULL, &device));
        VkSampler sampler = new_sampler();
        DESTROY(Sampler, sampler);
        ((PFN_vkCreateSampler)vkGetDeviceProcAddr(device, "vkCreateFutureSampler"))(device, NULL, NULL, &sampler);
        DESTROY(Sampler, sampler);""",
    "made by a deferred operation whose end the layer missed": DEFERRED,
    "sets of two pools with one handle": POOL
    + """VkDescriptorPool other = new_descriptor_pool();
        VkDescriptorSet first = new_descriptor_set(pool, layout), second = new_descriptor_set(other, layout);
        EXPECT(first == second);
        vkFreeDescriptorSets(device, pool, 1, &first), DESTROY(DescriptorPool, pool);
        vkFreeDescriptorSets(device, other, 1, &second), DESTROY(DescriptorPool, other);
        DESTROY(DescriptorSetLayout, layout);""",
    "a handle that comes again": """REPEAT(3) DESTROY(Buffer, new_buffer(1)), DESTROY(Image, new_image());""",
    "null after a failed create": "DESTROY(Fence, MAKE(Fence, NULL, TYPE(FENCE_CREATE_INFO)));",
    "a parent's object in a forked child": """VkBuffer buffer = new_buffer(1);
        if (!fork()) DESTROY(Buffer, buffer), _exit(0);
        wait(NULL), DESTROY(Buffer, buffer);""",
}
SCRIPT = """IN(vkCreateFence) call->result = VK_ERROR_OUT_OF_DEVICE_MEMORY;
    IN(vkDeferredOperationJoinKHR) *(VkResult *)call->answer = VK_THREAD_DONE_KHR;"""
TOP = "#include <sys/wait.h>\n" + JOIN


@pytest.mark.parametrize("name", LEGAL)
def test_never_reported(lab, name):
    assert lab.trace(LEGAL[name], script=SCRIPT, top=TOP).own_violations == []


@pytest.mark.parametrize("loader", ["old", "new"])
def test_the_loaders_own_messenger_is_not_the_apps(lab, loader):
    top = """VkBool32 hear() { return VK_FALSE; }
        VkDebugUtilsMessengerCreateInfoEXT info = {TYPE(DEBUG_UTILS_MESSENGER_CREATE_INFO_EXT), 0, 0, 1, 1, (void *)hear};
        #define OF_INSTANCE(name) ((PFN_##name)vkGetInstanceProcAddr(instance, #name))"""
    body = """VkDebugUtilsMessengerEXT messenger;
        OK(OF_INSTANCE(vkCreateDebugUtilsMessengerEXT)(instance, &info, NULL, &messenger));
        OF_INSTANCE(vkDestroyDebugUtilsMessengerEXT)(instance, messenger, NULL);"""
    outcome = lab.trace(body, top=top, before="instance_chain = &info;", loader=loader)
    assert outcome.own_violations == []


def test_each_command_that_gives_a_destroyable_object_is_known_to_create_it():
    destroyable = {handles.type for handles in map(destroyed_by, all_commands()) if handles}
    for command in all_commands():
        given = {
            handle_type(param) for param in command.params if param.pointer and not param.const
        }
        created = created_by(command)
        assert given & destroyable <= {created and created.type}, command.name


def test_the_registry_gives_each_destroy_an_implicit_vuid_but_for_two():
    commands = get_vulkan_object().commands
    assert {
        name
        for name, destroyed in DESTROYED_PARAMETERS.items()
        if next(p for p in commands[name].params if p.name == destroyed).noAutoValidity
    } == {"vkFreeCommandBuffers", "vkFreeDescriptorSets"}
