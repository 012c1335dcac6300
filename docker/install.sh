#!/bin/sh
# Installs Coldflex into a new virtual environment, from the root of the checkout.
# Usage: docker/install.sh gateway|cloud FOLDER
set -eu
case "${1:-}:${2:+folder}" in
    gateway:folder | cloud:folder) ;;
    *) echo "usage: $0 gateway|cloud FOLDER" >&2 && exit 2 ;;
esac

python3 -m venv "$2"
if [ "$1" = cloud ]; then
    "$2/bin/pip" install --no-cache-dir --constraint constraints.txt .
    exit
fi
# The dependencies that pyproject.toml lists between "# gateway" and "# cloud".
sed -n '/^    # gateway$/,/^    # cloud$/s/^    "\(.*\)",$/\1/p' pyproject.toml > "$2/gateway.txt"
"$2/bin/pip" install --no-cache-dir --constraint constraints.txt --requirement "$2/gateway.txt"
"$2/bin/pip" install --no-cache-dir --no-deps .
rm "$2/bin/coldflex-cloud" "$2/bin/coldflex-sim"
