"""Where this copy of vk-trace is, what it needs, and how the loader finds it."""
