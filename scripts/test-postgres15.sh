#!/usr/bin/env bash
# Runs the suite on servers started from an installed PostgreSQL 15. Arguments go to Vitest.
set -euo pipefail
cd "$(dirname "$0")/.."

export TEST_POSTGRES_BIN=${TEST_POSTGRES_BIN:-/usr/lib/postgresql/15/bin}
if [ ! -x "$TEST_POSTGRES_BIN/postgres" ]; then
  echo "Skipped: $TEST_POSTGRES_BIN has no server. Install Debian's postgresql-15, or set TEST_POSTGRES_BIN." >&2
  exit 0
fi
unset DATABASE_URL
exec npm test -- --exclude test/types.test.ts "$@"
