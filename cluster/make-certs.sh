#!/usr/bin/env bash
# Makes a private certificate authority in DIR, and a certificate each for the cluster and its clients.
# Whoever holds client.key can run code on the cluster.
set -euo pipefail
dir=${1:?usage: make-certs.sh DIR [DAYS]}
days=${2:-365}
if [ -e "$dir/ca.pem" ]; then
  echo "$dir already holds certificates; choose another folder" >&2
  exit 1
fi
umask 077
mkdir -p "$dir"
cd "$dir"
new_key=(-newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes)

openssl req -x509 "${new_key[@]}" -keyout ca.key -out ca.pem -days "$days" -subj /CN=uslv-ca \
  -addext keyUsage=critical,keyCertSign 2>/dev/null
for role in cluster client; do
  openssl req "${new_key[@]}" -keyout "$role.key" -subj "/CN=uslv-$role" 2>/dev/null |
    openssl x509 -req -CA ca.pem -CAkey ca.key -CAcreateserial -days "$days" -out "$role.pem" \
      -extfile <(printf '%s\n' basicConstraints=CA:FALSE authorityKeyIdentifier=keyid) 2>/dev/null
done
echo "Give cluster machines ca.pem and cluster.*, and users ca.pem and client.*. Keep ca.key apart."
