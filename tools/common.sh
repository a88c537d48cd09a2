# Shared by the scripts in tools/, which run from the project's root.

# Everything that they build or fetch from CRAN goes here, and not into the user's own library.
build=$PWD/.build
mkdir -p "$build/library"
export R_LIBS=$build/library${R_LIBS:+:$R_LIBS}
export MAKEFLAGS=${MAKEFLAGS:--j2}

# Runs a command, and shows its output only if it fails.
quietly() {
  local log status=0
  log=$(mktemp)
  "$@" >"$log" 2>&1 || status=$?
  ((status == 0)) || cat "$log" >&2
  rm -f "$log"
  return "$status"
}

# Copies what R needs to install the package into a new directory, so that no object file is stale.
copy_sources() {
  rm -rf "$1"
  mkdir -p "$1"
  tar -c --exclude='*.o' --exclude='*.so' DESCRIPTION LICENSE NAMESPACE R inst man src tests |
    tar -x -C "$1"
}

# Makes R compile through ccache, by writing the Makevars file given. Debugging symbols are left out,
# because R 4.2 would count them in the package's size.
use_ccache() {
  printf 'CXX17 = ccache %s\nCXX17FLAGS += -g0\n' "$(R CMD config CXX17)" >"$1"
  export CCACHE_DIR=$build/ccache CCACHE_NOHASHDIR=1 R_MAKEVARS_USER=$1
}
