# Helpers that the scripts in this directory source.
# shellcheck shell=bash
root=$(realpath "$(dirname "${BASH_SOURCE[0]}")/..")
programs=(qpso qpso-ta qpso-tp qpso-participant)
# Nothing here is edited between two builds, so the records for incremental ones would only cost time.
export CARGO_INCREMENTAL=0
# Only tests get tokio's paused clock. A dev build that asks for it too reuses all that depends on tokio.
tokio_as_in_tests=--features=tokio/test-util

# apt_install COMMAND PACKAGE: installs the package if the command is missing. Lanes take turns at apt.
apt_install() {
    ! command -v "$1" >/dev/null || return 0
    local as_root=()
    [ "$(id -u)" = 0 ] || as_root=(sudo)
    mkdir -p "$root/target"
    flock "$root/target/apt.lock" "${as_root[@]}" sh -c \
        "apt-get update -qq && apt-get install -qq --yes --no-install-recommends $2 >/dev/null"
}

# extract COMMIT DIRECTORY: unpacks the tree of a commit.
extract() {
    if ! git -C "$root" cat-file -e "$1^{commit}" 2>/dev/null; then
        echo "the release, commit $1, is not in this clone: try \`git fetch --unshallow\`" >&2
        return 1
    fi
    mkdir -p "$2"
    git -C "$root" archive "$1" | tar --extract --directory "$2"
}

last_release_commit() { tail -n 1 "$root/.ci/releases"; }

# Points cargo at target/side, for dev builds of other sources than the checkout. There they neither wait
# for the lock of target/debug nor replace its programs. Only one such build may run at a time.
use_side_target() {
    local side=$root/target/side/debug
    export CARGO_TARGET_DIR=$root/target/side
    if [ ! -d "$side" ] && [ -d "$root/target/debug/deps" ]; then
        # The tests' dependencies are copied, not linked, because cargo rewrites some files in place.
        rm -rf "$side.partial" && mkdir -p "$side.partial"
        (
            cd "$root/target/debug" || exit
            find .fingerprint build deps -mindepth 1 -maxdepth 1 ! -name '*qpso*' \
                \( -type d -o -name '*.*' \) -exec cp -a --parents -t "$side.partial" {} +
        )
        mv "$side.partial" "$side"
    fi
    # Cargo knows our crates by relative path and file times, so it would mistake one tree's for another's.
    rm -rf "$side"/{.fingerprint,build,deps}/*qpso*
}

# try_programs DIRECTORY: starts each program, and runs one session.
try_programs() {
    local program
    for program in "${programs[@]}"; do "$1/$program" --version; done
    printf '1\n2\n' >a.txt
    printf '2\n3\n' >b.txt
    [ "$("$1/qpso" run --quiet --universe 1..3 a.txt b.txt)" = 2 ]
}
