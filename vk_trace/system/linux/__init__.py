"""The Linux half of `vk_trace.system`. Only that package imports from here."""
