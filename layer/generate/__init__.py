"""Build-time generators. They read the Vulkan registry; nothing here is installed."""
