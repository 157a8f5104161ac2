#!/usr/bin/env bash
# Installs the committed tree from a wheel and from a git URL, into a folder with spaces in its
# name. There it runs the README's commands and a build, with an unusable Verilator first on PATH.
set -euo pipefail
checkout=$(git -C "$(dirname "$0")" rev-parse --show-toplevel)
top=$(mktemp -d)
trap 'rm -rf "$top"' EXIT
place="$top/a folder with spaces"
mkdir -p "$place/old tools"
printf '#!/bin/sh\necho "Verilator 4.038"; exit 1\n' > "$place/old tools/verilator"
chmod +x "$place/old tools/verilator"
cd "$place"
export PATH="$place/old tools:$PATH" VERILATOR_ROOT="$place/old tools" BITSDE_CACHE="$place/the cache"

git clone -q "$checkout" source
python3 -m venv venv
venv/bin/python -m pip wheel -q --no-deps -w wheels ./source
cp source/versions.txt .
sed -n '/^```toml/,/^```$/{/^```/!p}' source/README.md > gbm.toml
sed -n '/^```[sc]/,/^```$/s/^\(\$ \)\?bitsde /venv\/bin\/bitsde /p' source/README.md > commands.sh
rm -rf source
for origin in wheels/bitsde-*.whl "git+file://$checkout"; do
    echo "== from $origin"
    venv/bin/python -m pip install -q -c versions.txt "$origin"
    bash -ex commands.sh > /dev/null
    make -s -C rtl test
    venv/bin/bitsde verify bm-max --sim verilator --levels 0:3 --max-level 3 | tail -n 1
    venv/bin/bitsde build bm-max --scheme 1 --bits 4 --board icebreaker -o "the build" | grep clock
    test -s "the build/top.bin"
    rm -r "the build" rtl
    venv/bin/python -m pip uninstall -q -y bitsde
done
echo "both installations work"
