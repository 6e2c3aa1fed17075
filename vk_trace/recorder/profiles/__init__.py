"""The `profile` setting: another GPU's memory layout, checked here and handed to C as a table."""

from vk_trace.recorder.profiles.load import load_profile
from vk_trace.recorder.profiles.profile import Profile

__all__ = ["Profile", "load_profile"]
