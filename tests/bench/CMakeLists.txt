pcap_add_kit_program(bench_workloads workloads SOURCES workloads.cpp SHADERS sum.comp)
# Unlike the other programs, this one is timed.
target_compile_options(bench_workloads PRIVATE $<$<NOT:$<CXX_COMPILER_ID:MSVC>>:-O2>)
