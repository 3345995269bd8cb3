# Sourced after common.sh: gets Debian's packages and sources, and fills .deps.
# shellcheck disable=SC2154  # common.sh sets root

deps=$root/.deps
# bookworm for Debian 12 and trixie for 13. Sid has the name of the next release.
codename=$(sed -n 's/^VERSION_CODENAME=//p' /etc/os-release 2>/dev/null || true)

as_root() {
    if [[ $EUID == 0 ]]; then
        "$@"
    else
        sudo "$@"
    fi
}

install_missing() {
    local missing=() package
    for package in "$@"; do
        if [[ $(dpkg-query -W -f '${db:Status-Status}\n' "$package" 2>/dev/null) != installed* ]]; then
            missing+=("$package")
        fi
    done
    [[ ${#missing[@]} != 0 ]] || return 0
    step "Installing ${missing[*]}"
    as_root true 2>/dev/null ||
        die "that needs root or sudo. Have root run this, and try again; nothing else needs root:" \
            $'\n'"  apt-get update && apt-get install --no-install-recommends ${missing[*]}"
    # Another repository that is down need not stop us: the install says so if ours is.
    as_root apt-get update -q || true
    as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -q --no-install-recommends "${missing[@]}"
}

debian_mirror() {
    # shellcheck disable=SC2016  # these are apt's variables
    apt-get indextargets --no-release-info --format '$(RELEASE) $(COMPONENT) $(REPO_URI) $(SOURCESENTRY)' |
        awk -v suites="^($codename|oldstable|stable|testing|unstable|sid)$" '$1 ~ suites && $2 == "main" {
                 if ($4 ~ /\/(sources\.list|debian\.sources):/ && !own) own = $3
                 if (!any) any = $3
             }
             END { print own ? own : any }'
}

# Makes the folder $scratch, which goes when the script ends.
make_scratch() {
    temporary=$(mktemp -d)
    trap 'rm -rf "$temporary"' EXIT
    scratch=$temporary/apt
    # Run as root, apt downloads as a user of its own, who must be able to get here.
    chmod 755 "$temporary"
}

# download_from_suite deb|deb-src SUITE APT_ARGUMENT...
# Runs apt-get in $scratch/download. Its list, state and cache are private, so the machine's apt set-up stays
# as it is.
download_from_suite() {
    local kind=$1 suite=$2 mirror
    shift 2
    mirror=$(debian_mirror)
    [[ -n $mirror ]] || die "apt's sources name no Debian mirror for: apt-get $*"
    rm -rf "$scratch"
    mkdir -p "$scratch"/{lists/partial,cache/archives/partial,empty,download}
    touch "$scratch/status"
    [[ $EUID != 0 ]] || chown _apt "$scratch/download"
    echo "$kind [signed-by=/usr/share/keyrings/debian-archive-keyring.gpg] $mirror $suite main" \
        >"$scratch/sources.list"
    local apt=(apt-get -qq -o "Dir::Etc::sourcelist=$scratch/sources.list"
        -o "Dir::Etc::sourceparts=$scratch/empty" -o "Dir::Etc::preferences=$scratch/status"
        -o "Dir::Etc::preferencesparts=$scratch/empty" -o "Dir::State::lists=$scratch/lists"
        -o "Dir::State::status=$scratch/status" -o "Dir::Cache=$scratch/cache"
        -o APT::Default-Release= -o Acquire::Languages=none -o Acquire::Retries=3)
    "${apt[@]}" update --error-on=any || die "cannot read Debian's suite $suite; check the network"
    (cd "$scratch/download" && "${apt[@]}" "$@") || die "apt-get $* failed for the suite $suite"
}

# unpack_from_suite SUITE PACKAGE...: unpacks packages of another suite into $scratch/files.
unpack_from_suite() {
    local package
    download_from_suite deb "$1" download "${@:2}"
    for package in "$scratch"/download/*.deb; do
        dpkg -x "$package" "$scratch/files"
    done
}

# move_into_deps NAME PATH...: makes .deps/NAME of these files and folders. It appears whole, so a folder that
# exists there is complete.
move_into_deps() {
    rm -rf "$deps/$1.partial"
    mkdir -p "$deps/$1.partial"
    mv "${@:2}" "$deps/$1.partial"
    mv "$deps/$1.partial" "$deps/$1"
}
