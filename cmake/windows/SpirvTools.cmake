# SPIRV-Tools, whole, takes longer to compile than pcap. This is its validator, and of its optimizer the passes
# listed here; one that is missing shows as an undefined Create...Pass when pcap.exe is linked.
set(passes
    AggressiveDCE CompactIds DeadBranchElim DeadVariableElimination EliminateDeadConstant EliminateDeadFunctions
    FoldSpecConstantOpAndComposite StripDebugInfo StripNonSemanticInfo
    BlockMerge DeadInsertElim InlineExhaustive LocalAccessChainConvert LocalMultiStoreElim LocalRedundancyElimination
    LocalSingleBlockLoadStoreElim LocalSingleStoreElim MergeReturn PrivateToLocal ScalarReplacement WrapOpKill)
set(optimizer
    aggressive_dead_code_elim_pass compact_ids_pass dead_branch_elim_pass dead_variable_elimination
    eliminate_dead_constant_pass eliminate_dead_functions_pass fold_spec_constant_op_and_composite_pass
    strip_debug_info_pass strip_nonsemantic_info_pass
    # What the passes build on.
    eliminate_dead_functions_util mem_pass
    basic_block build_module cfg composite const_folding_rules constants debug_info_manager decoration_manager
    def_use_manager dominator_analysis dominator_tree feature_manager fold folding_rules function instruction
    instruction_list ir_context ir_loader liveness loop_descriptor module pass pass_manager register_pressure
    scalar_analysis scalar_analysis_simplification struct_cfg_analysis type_manager types value_number_table)
# These repeat each other's constants, so each is compiled alone.
set(separate
    block_merge_pass block_merge_util dead_insert_elim_pass inline_exhaustive_pass inline_pass
    local_access_chain_convert_pass local_redundancy_elimination local_single_block_elim_pass
    local_single_store_elim_pass merge_return_pass private_to_local_pass scalar_replacement_pass ssa_rewrite_pass
    wrap_opkill)
list(TRANSFORM separate REPLACE ".+" "${spirv-tools}/source/opt/\\0.cpp")
list(TRANSFORM optimizer REPLACE ".+" "${spirv-tools}/source/opt/\\0.cpp")

# optimizer.cpp names every pass, so the functions that name the others are cut out of it.
list(JOIN passes "|" passes)
execute_process(COMMAND sed -E
        -e "/^Optimizer::PassToken Create(${passes})Pass/b"
        -e "/^Optimizer::PassToken Create/,/^}/d"
        -e "/^Optimizer& Optimizer::Register[A-Za-z]+Passes/,/^}/d"
        -e "/^bool Optimizer::RegisterPass(es)?FromFlag/,/^}/d"
        ${spirv-tools}/source/opt/optimizer.cpp
    OUTPUT_VARIABLE text COMMAND_ERROR_IS_FATAL ANY)
file(CONFIGURE OUTPUT optimizer.cpp CONTENT "@text@" @ONLY)

# Its own project generates the tables.
set(SPIRV_SKIP_EXECUTABLES ON CACHE BOOL "")
set(SKIP_SPIRV_TOOLS_INSTALL ON CACHE BOOL "")
add_subdirectory(${spirv-tools} spirv-tools EXCLUDE_FROM_ALL)

file(GLOB core ${spirv-tools}/source/*.cpp ${spirv-tools}/source/util/*.cpp)
list(FILTER core EXCLUDE REGEX "/(pch_source|software_version|spirv_fuzzer_options|timer).cpp$")
file(GLOB validator ${spirv-tools}/source/val/*.cpp)
add_library(spirv_tools STATIC ${core} ${validator} ${optimizer} ${separate} ${PROJECT_BINARY_DIR}/optimizer.cpp)
add_dependencies(spirv_tools core_tables enum_string_mapping extinst_tables)
target_include_directories(spirv_tools PRIVATE
    ${spirv-tools} ${spirv-tools}/include ${PROJECT_BINARY_DIR}/spirv-tools ${SPIRV-Headers_SOURCE_DIR}/include)
target_compile_definitions(spirv_tools PRIVATE SPIRV_WINDOWS)

set_target_properties(spirv_tools PROPERTIES UNITY_BUILD ON UNITY_BUILD_MODE GROUP)
set_source_files_properties(${core} PROPERTIES UNITY_GROUP core)
set_source_files_properties(${validator} PROPERTIES UNITY_GROUP validator)
set_source_files_properties(${optimizer} ${PROJECT_BINARY_DIR}/optimizer.cpp PROPERTIES UNITY_GROUP optimizer)
# These define names that others of their group define too.
set(clashing operand opt/aggressive_dead_code_elim_pass opt/folding_rules opt/pass)
list(TRANSFORM clashing REPLACE ".+" "${spirv-tools}/source/\\0.cpp")
set_source_files_properties(${clashing} PROPERTIES UNITY_GROUP clashing)
install(DIRECTORY ${spirv-tools}/include/spirv-tools TYPE INCLUDE)
