#!/bin/sh
# Prepares a build that needs no image registry: makes the image zonoveil-base from Debian's
# packages, and downloads the wheels for it. Run it as root from the top of the checkout.
# Usage: deploy/offline.sh [FOLDER]   (default: deploy/wheels)
set -eu
wheels=${1:-deploy/wheels}

if ! docker image inspect zonoveil-base >/dev/null 2>&1; then
    root=$(mktemp -d)
    trap 'rm -rf --one-file-system "$root"' EXIT
    echo "Making the image zonoveil-base ..."
    debootstrap --variant=minbase --include=python3,python3-venv bookworm "$root/base" >/dev/null
    tar -C "$root/base" --exclude='*.deb' -cf "$root/base.tar" .
    docker import "$root/base.tar" zonoveil-base
fi
# Debian 12 has Python 3.11.
"${PYTHON:-python3}" -m pip download --quiet --only-binary=:all: --python-version 3.11 \
    --dest "$wheels" . hatchling
