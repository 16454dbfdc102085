# shellcheck shell=bash
# Sourced by the other scripts. Sets $root and $target, and installs what building and running plumbline need.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
target=${CARGO_TARGET_DIR:-$root/target}
export PATH="${CARGO_HOME:-$HOME/.cargo}/bin:$PATH"

have() { command -v "$1" >/dev/null 2>&1; }

absolute() { case $1 in /*) echo "$1" ;; *) echo "$PWD/$1" ;; esac }

fail() {
    echo "error: $*" >&2
    exit 1
}

as_root() {
    if [ "$(id -u)" -eq 0 ]; then
        "$@"
    elif have sudo; then
        sudo "$@"
    else
        fail "there is no sudo; as root, run: $*"
    fi
}

# install_packages WHAT APT_PACKAGES DNF_PACKAGES PACMAN_PACKAGES
# shellcheck disable=SC2086 # each argument is a list of names
install_packages() {
    if have apt-get; then
        echo "Installing $1: $2" >&2
        # One unreachable source must not stop an install that the others can serve.
        as_root apt-get update -qq || true
        as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends $2
    elif have dnf; then
        echo "Installing $1: $3" >&2
        as_root dnf install -y $3
    elif have pacman; then
        echo "Installing $1: $4" >&2
        as_root pacman -S --needed --noconfirm $4
    else
        fail "install $1 (on Debian: $2), then run this again"
    fi >&2 # Standard output is for the scripts' results.
}

rust_is_recent() {
    local found
    have cargo && found=$(rustc --version 2>/dev/null | cut -d' ' -f2) && [ -n "$found" ] &&
        [ "$(printf '%s\n' "$1" "$found" | sort -V | head -n 1)" = "$1" ]
}

ensure_rust() {
    local wanted
    wanted=$(sed -n 's/^rust-version = "\(.*\)"/\1/p' "$root/Cargo.toml")
    rust_is_recent "$wanted" && return
    if have rustup; then
        echo "Installing Rust $wanted with rustup; your default toolchain stays as it is" >&2
        rustup toolchain install "$wanted" --profile minimal
    else
        have curl || install_packages "curl" "curl ca-certificates" "curl" "curl"
        echo "Installing rustup and Rust $wanted in ${CARGO_HOME:-$HOME/.cargo}" >&2
        curl --proto '=https' --tlsv1.2 -sSf https://sh.rustup.rs |
            sh -s -- -y --no-modify-path --profile minimal --default-toolchain "$wanted"
    fi >&2
    export RUSTUP_TOOLCHAIN=$wanted
}

have_library() { PATH="$PATH:/sbin:/usr/sbin" ldconfig -p 2>/dev/null | grep -F "$1" >/dev/null; }

# The window loads these when it opens on X11. A Wayland desktop has its own already.
ensure_window_libraries() {
    local library
    [ "$(uname -s)" = Linux ] || return 0
    for library in libxkbcommon-x11.so.0 libXcursor.so.1 libXi.so.6 libX11-xcb.so.1; do
        have_library $library || install_packages "the window's libraries" \
            "libxkbcommon-x11-0 libxcursor1 libxi6 libx11-xcb1" "libxkbcommon-x11 libXcursor libXi libX11-xcb" \
            "libxkbcommon-x11 libxcursor libxi libx11"
    done
}

# The cargo features to build with.
features=

enable_ros() {
    features=ros
    [ "$(uname -s)" != Linux ] || pkg-config --exists openssl 2>/dev/null ||
        install_packages "OpenSSL's headers" "libssl-dev pkg-config" "openssl-devel pkgconf" "openssl pkgconf"
}

# Builds the program, and sets $binary to it.
build() {
    cargo build --release --locked --features "$features" --manifest-path "$root/Cargo.toml" --target-dir "$target"
    # shellcheck disable=SC2034 # the caller reads it
    binary=$target/release/plumbline
}

have_vulkan() {
    local folder
    have_library libvulkan.so.1 || return 1
    [ -n "${VK_DRIVER_FILES:-${VK_ICD_FILENAMES:-}}" ] && return
    for folder in /usr/share /usr/local/share /etc; do
        compgen -G "$folder/vulkan/icd.d/*.json" >/dev/null && return
    done
    return 1
}

case $(uname -s) in
Linux)
    have c++ || install_packages "a linker and a C++ compiler" "g++ libc6-dev" "gcc-c++" "gcc"
    # Cargo and rustup download over TLS, and a minimal Debian trusts no one.
    ! have apt-get || [ -s /etc/ssl/certs/ca-certificates.crt ] ||
        install_packages "root certificates" "ca-certificates" "" ""
    # Mesa drives AMD and Intel cards, and runs on the processor where there is no card.
    have_vulkan || install_packages "a Vulkan driver" \
        "libvulkan1 mesa-vulkan-drivers" "vulkan-loader mesa-vulkan-drivers" \
        "vulkan-icd-loader vulkan-swrast vulkan-intel vulkan-radeon"
    ;;
Darwin)
    if ! xcode-select -p >/dev/null 2>&1; then
        xcode-select --install
        fail "Apple's command line tools are being installed; run this again when that is done"
    fi
    ;;
esac
ensure_rust
