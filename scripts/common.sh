# Sourced by the other scripts. PCAP_BUILD_DIR moves the build folder.
set -euo pipefail

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
export PCAP_BUILD_DIR
PCAP_BUILD_DIR=$(realpath -m "${PCAP_BUILD_DIR:-$root/build}")
windows_build=$PCAP_BUILD_DIR-windows
jobs=$(nproc)

# Debian's own Python: another one on PATH does not see the modules that apt installs.
python=/usr/bin/python3

step() {
    printf '\n== %s\n' "$*"
}

die() {
    printf '%s: %s\n' "$0" "$*" >&2
    exit 2
}

# Prints the comment at the top of the running script, if the argument asks for help.
offer_help() {
    case "${1:-}" in
    -h | --help)
        sed -n '2,/^$/s/^# \?//p' "$0"
        exit 0
        ;;
    esac
}
