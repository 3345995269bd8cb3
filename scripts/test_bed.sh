# Sourced by scripts/setup, after debian.sh: the drivers, layers and programs that only the tests need.
# shellcheck disable=SC2154  # debian.sh sets codename, deps and scratch

test_packages=(
    man-db python3-pytest python3-pytest-xdist python3-pil git patchelf
    flatbuffers-compiler zstd vulkan-validationlayers chromium chromium-common chromium-sandbox xvfb
    vulkan-tools vkd3d-demos glmark2-x11 libgl1-mesa-dri ffmpeg mpv time
    clang libclang-rt-dev llvm xauth clang-format clang-tidy flake8 mypy shellcheck eslint
    chromium-driver python3-selenium libxtst6
)
[[ $codename != bookworm ]] || test_packages+=(gfxreconstruct)

require_micromamba() {
    [[ -d $deps/lavapipe-26 ]] || command -v micromamba >/dev/null ||
        die "the tests take lavapipe 26 and the current validation layer from conda-forge, with micromamba." \
            "Put that one program on PATH (https://mamba.readthedocs.io has downloads), and try again."
}

# point_manifest MANIFEST LIBRARY: prints the manifest with another path to its library.
point_manifest() {
    sed -E "s|(\"library_path\": *\")[^\"]*|\1$2|" "$1"
}

# Debian 12's builds of lavapipe need its LLVM, which later systems lack.
fetch_old_llvm() {
    [[ $codename != bookworm && ! -d $deps/llvm-15 ]] || return 0
    step "Fetching LLVM 15"
    unpack_from_suite bookworm libllvm15
    move_into_deps llvm-15 "$scratch"/files/usr/lib/*/libLLVM-15.so.1
}

# fetch_debian_lavapipe VERSION SUITE
fetch_debian_lavapipe() {
    [[ ! -d $deps/lavapipe-$1 ]] || return 0
    step "Fetching lavapipe $1"
    unpack_from_suite "$2" mesa-vulkan-drivers
    mv "$scratch"/files/usr/lib/*/libvulkan_lvp.so "$scratch"
    # By its full path, since tests also load the driver through links.
    [[ $codename == bookworm ]] || patchelf --set-rpath "$deps/llvm-15" "$scratch/libvulkan_lvp.so"
    point_manifest "$scratch"/files/usr/share/vulkan/icd.d/lvp_icd*.json ./libvulkan_lvp.so >"$scratch/lvp_icd.json"
    move_into_deps "lavapipe-$1" "$scratch"/{libvulkan_lvp.so,lvp_icd.json}
}

# A conda environment cannot be moved, so it is made in place, and the folders of its manifests come last.
fetch_conda_forge() {
    [[ ! -d $deps/lavapipe-26 ]] || return 0
    step "Fetching lavapipe 26 and the current validation layer"
    local prefix=$deps/conda-forge library
    rm -rf "$prefix" "$deps/validation" "$scratch"
    mkdir -p "$scratch"
    micromamba create --yes --quiet --prefix "$prefix" --override-channels --channel conda-forge \
        mesa-lavapipe=26.2 vulkan-validation-layers=1.4.341 libvulkan-loader=1.4 ||
        die "micromamba failed; check the network"
    point_manifest "$prefix"/share/vulkan/explicit_layer.d/VkLayer_khronos_validation.json \
        ../conda-forge/lib/libVkLayer_khronos_validation.so >"$scratch/VkLayer_khronos_validation.json"
    move_into_deps validation "$scratch/VkLayer_khronos_validation.json"
    # A program may have loaded older ones of these already, so the driver names its own by their paths.
    cp "$prefix/lib/libvulkan_lvp.so" "$scratch"
    for library in libxcb-{dri3,present}.so.0; do
        patchelf --replace-needed "$library" "$prefix/lib/$library" "$scratch/libvulkan_lvp.so"
    done
    patchelf --force-rpath --set-rpath "$prefix/lib" "$scratch/libvulkan_lvp.so"
    point_manifest "$prefix"/share/vulkan/icd.d/lvp_icd*.json ./libvulkan_lvp.so >"$scratch/lvp_icd.json"
    move_into_deps lavapipe-26 "$scratch"/{libvulkan_lvp.so,lvp_icd.json}
}

# The tests know these versions' findings and file sizes, and Debian 13 has no GFXReconstruct at all.
fetch_old_layers() {
    [[ $codename != bookworm && ! -d $deps/debian-12-layers ]] || return 0
    step "Fetching Debian 12's validation layer and GFXReconstruct"
    unpack_from_suite bookworm vulkan-validationlayers gfxreconstruct
    local usr=$scratch/files/usr name
    mkdir "$scratch/new"
    for name in VkLayer_khronos_validation VkLayer_gfxreconstruct; do
        mv "$(find "$usr/lib" -name "lib$name.so")" "$scratch/new"
        point_manifest "$usr/share/vulkan/explicit_layer.d/$name.json" "./lib$name.so" >"$scratch/new/$name.json"
    done
    move_into_deps debian-12-layers "$scratch"/new/* "$usr/bin"
}

fetch_test_bed() {
    fetch_old_llvm
    [[ $codename == bookworm ]] || fetch_debian_lavapipe 22 bookworm
    fetch_debian_lavapipe 25 bookworm-backports
    fetch_conda_forge
    fetch_old_layers
}
