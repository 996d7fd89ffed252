# What `systems` and `windows` share. They need the build's requirements in the `python` on PATH,
# and keep what they fetch and build in build/cross, so that a second run is quick.
cd "$(dirname "${BASH_SOURCE[0]}")/../.."
work=$PWD/build/cross
mkdir -p "$work"

# fetch FOLDER PIP_ARGUMENTS...: unpacks wheels there, once.
fetch() {
    [[ -d $1 ]] && return
    python -m pip install --quiet --no-compile --only-binary :all: --target "$1.part" "${@:2}"
    mv "$1.part" "$1"
}

fetch "$work/zig" ziglang
zig=$work/zig/ziglang/zig
export ZIG_GLOBAL_CACHE_DIR=$work/zig/cache ZIG_LOCAL_CACHE_DIR=$work/zig/cache

numpy_version=$(python -c 'import numpy; print(numpy.__version__)')
python_headers=$(python -c 'import sysconfig; print(sysconfig.get_path("include"))')

# What goes wrong when types have other sizes or names, or a function is missing.
strict=(-Wno-unused -Werror={shift-count-overflow,shift-overflow,integer-overflow,constant-conversion})
strict+=(-Werror={incompatible-pointer-types,pointer-to-int-cast,int-to-pointer-cast,format})
strict+=(-Werror={implicit-function-declaration,microsoft-enum-value,macro-redefined})
strict+=(-Werror=frame-larger-than -Xclang -fwarn-stack-size=49152) # musl's threads have 128 KiB

# command_file PATH WORDS...: makes a program that runs the words, with its arguments in place of @.
command_file() {
    mkdir -p "$(dirname "$1")"
    printf '#!/usr/bin/env bash\nexec %s\n' "$(printf '%q ' "${@:2}" | sed 's/ @ / "$@" /')" >"$1"
    chmod +x "$1"
}

digest_sources=(-O2 -ffp-contract=off -Icsrc .ci/kernel_digest.c csrc/kernels*.c)
gcc "${digest_sources[@]}" -lm -o "$work/digest"

# same_digests NAME COMMAND...: the command must find the same kernels and bits as GCC on Linux.
same_digests() {
    diff <("$work/digest") <("${@:2}" | tr -d '\r')
    echo "$1: the kernels give the same bits as on Linux"
}
