#!/usr/bin/env bash
# Runs the suite as the roles of docs/privileges.md, which have only the grants on that page. Arguments go to Vitest.
# test/support/privileges.ts makes them, and says which files get more than the application's role.
set -euo pipefail
cd "$(dirname "$0")/.."

export TEST_RESTRICTED=1
# It takes a privilege from PUBLIC, so it uses a server of its own.
unset DATABASE_URL
# These use no server, or spend long on statements that other tests send too.
exec npm test -- --exclude 'test/{types,testing}.test.ts' --exclude 'test/{scripts,support,examples}/**' \
  --exclude '**/{property,depth,handMade,legacy}.test.ts' --exclude '**/{properties,races}/**' \
  --testNamePattern '^(?!.*(a million rows|100,000 records|an export with no transaction))' "$@"
