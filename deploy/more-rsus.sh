#!/bin/sh
# Prints the Compose services that are needed for more than 8 RSUs, over all the junctions:
#   deploy/more-rsus.sh 12 > docker-compose.override.yml
set -eu
case "${1:-}" in
  9 | [1-5][0-9] | 6[0-4]) numbers=$(seq 8 $(($1 - 1))) ;;
  *) echo "usage: $0 COUNT, where the junctions have COUNT RSUs in all, from 9 to 64" >&2; exit 2 ;;
esac

sed -n '/^x-container:/,/^services:/p' "$(dirname "$0")/../docker-compose.yml"
for n in $numbers; do
  cat <<END
  rsu-$n:
    <<: *daemon
    command: ["rsu:$n"]
    networks: {port: {}, radio: {aliases: [rsu-$n-radio]}}
    volumes: ["rsu-$n:/state", "site:/desk/site:ro", "rsu-requests:/desk/requests/rsu"]
END
done
echo "volumes:"
for n in $numbers; do echo "  rsu-$n:"; done
