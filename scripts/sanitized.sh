# Sourced by scripts/fuzz and scripts/sanitize, after common.sh.
# shellcheck disable=SC2154  # common.sh sets root and jobs

# Beside the normal build, whose samples and test programs they use.
# shellcheck disable=SC2034  # the scripts use it
asan_build=$PCAP_BUILD_DIR-address

# build_sanitized address|thread TARGET...: with no optimization, which builds several times sooner.
build_sanitized() {
    local folder=$PCAP_BUILD_DIR-$1
    [[ -x $PCAP_BUILD_DIR/pcap ]] || die "there is no normal build yet; run scripts/setup --tests"
    step "Building in $folder"
    [[ -f $folder/build.ninja ]] || cmake -S "$root" -B "$folder" -G Ninja --log-level=WARNING \
        -DCMAKE_C_COMPILER=clang -DCMAKE_CXX_COMPILER=clang++ -DCMAKE_BUILD_TYPE=None "-DPCAP_SANITIZE=$1"
    cmake --build "$folder" --parallel "$jobs" --target "${@:2}"
}

export UBSAN_OPTIONS=print_stacktrace=1
