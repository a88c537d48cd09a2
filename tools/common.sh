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
