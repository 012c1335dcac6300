#!/bin/sh
# Issues all credentials for compose.yaml. Running it again changes nothing.
set -eu
coldflex-cloud credentials
coldflex-cloud site add --control "$@"
for site in "$@"; do
    sed -i 's/^# monitoring:/monitoring:/' "credentials/sites/$site/gateway.yaml"
done
