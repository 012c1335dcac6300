#!/bin/sh
# Installs Coldflex into a new virtual environment, from the root of the checkout.
# Usage: docker/install.sh gateway|cloud FOLDER
set -eu
case "${1:-}:${2:+folder}" in
    gateway:folder) project=./edge ;;
    cloud:folder) project=. ;;
    *) echo "usage: $0 gateway|cloud FOLDER" >&2 && exit 2 ;;
esac

python3 -m venv "$2"
"$2/bin/pip" install --no-cache-dir --constraint constraints.txt "$project"
