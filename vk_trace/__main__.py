from vk_trace.cli import main

main()
