"""Under `waste`: handlers that note what is needed. vk_trace/waste/ judges it at the end."""
