#!/usr/bin/env bash
# Runs the suite through PgBouncer in transaction mode. Arguments go to Vitest.
# test/support/pgbouncer.ts starts it, in front of the suite's own server.
set -euo pipefail
cd "$(dirname "$0")/.."

TEST_PGBOUNCER=$(PATH=$PATH:/usr/sbin command -v pgbouncer) || {
  echo "PgBouncer is not installed. On Debian: apt-get install pgbouncer" >&2
  exit 1
}
export TEST_PGBOUNCER
# A migration's lock and a topic's listener belong to a session, and so need a direct connection.
exec npm test -- --exclude test/types.test.ts --exclude 'test/layers/migrations/**' --exclude test/layers/topic/topic.test.ts "$@"
