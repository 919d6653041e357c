#!/usr/bin/env bash
# usage: packages.sh COMMAND=PACKAGE...   Installs the Debian package of each command that is missing.
set -euo pipefail
# Tests run side by side, and apt does not wait for its own lock on the package lists.
exec 9<"$0"
if command -v flock >/dev/null; then flock 9; fi
missing=()
for pair; do
  command -v "${pair%=*}" >/dev/null || missing+=("${pair#*=}")
done
[ ${#missing[@]} -gt 0 ] || exit 0
if ! command -v apt-get >/dev/null; then
  echo "error: install your system's equivalent of: ${missing[*]}" >&2
  exit 1
fi
apt=(env DEBIAN_FRONTEND=noninteractive apt-get -qq -o DPkg::Lock::Timeout=600)
[ "$(id -u)" = 0 ] || apt=(sudo "${apt[@]}")
echo "installing ${missing[*]}" >&2
"${apt[@]}" update >&2
"${apt[@]}" install -y --no-install-recommends "${missing[@]}" >&2
