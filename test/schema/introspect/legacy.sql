-- A schema with years of habits in it. @other is a second schema, which is not on the search path.
CREATE SCHEMA @other;

CREATE TYPE mood AS ENUM ('calm', 'it''s "odd"', '');
CREATE TYPE @other.mood AS ENUM ('up', 'down');
CREATE TYPE unlabelled AS ENUM ();
CREATE DOMAIN code AS varchar(8) CHECK (VALUE <> '');
CREATE DOMAIN strict_code AS code NOT NULL DEFAULT 'none';
CREATE DOMAIN scores AS integer[];
CREATE TYPE place AS (street_name text, line_1 code, feeling mood, since date, spot point);
CREATE TYPE "Shouting" AS ("Loud" integer);
CREATE TYPE float_range AS RANGE (subtype = float8);

CREATE TABLE organizations (id uuid PRIMARY KEY DEFAULT gen_random_uuid(), name text NOT NULL UNIQUE);

CREATE TABLE users (
  id uuid PRIMARY KEY DEFAULT gen_random_uuid(),
  org_id uuid NOT NULL REFERENCES organizations ON DELETE CASCADE,
  email citext NOT NULL,
  nickname text,
  mentor_id uuid REFERENCES users ON DELETE SET NULL,
  deleted_at timestamptz,
  UNIQUE (org_id, nickname)
);
CREATE UNIQUE INDEX ON users (org_id, email) WHERE deleted_at IS NULL;
CREATE UNIQUE INDEX ON users (lower(nickname));
COMMENT ON TABLE users IS E'People. */ export const injected = 1 /*\n@ts-expect-error';
COMMENT ON COLUMN users.email IS 'Where mail goes.';

CREATE TABLE profiles (user_id uuid PRIMARY KEY REFERENCES users, bio text);

CREATE TABLE countries (id serial PRIMARY KEY, code char(2) NOT NULL UNIQUE, parent_id integer REFERENCES countries);

CREATE TABLE ships (
  id bigint GENERATED ALWAYS AS IDENTITY,
  org_id uuid NOT NULL,
  name varchar(40) NOT NULL,
  crew integer NOT NULL DEFAULT 0 CONSTRAINT crew_is_natural CHECK (crew >= 0),
  berths integer GENERATED ALWAYS AS (crew * 2) STORED,
  tags text[] NOT NULL DEFAULT '{}',
  country_code char(2) REFERENCES countries (code),
  created_at timestamptz NOT NULL DEFAULT now(),
  "lastModified" timestamp,
  created_by uuid REFERENCES users,
  PRIMARY KEY (org_id, id),
  UNIQUE (org_id, name)
);
CREATE INDEX ON ships (org_id, crew) WHERE crew > 0;
CREATE INDEX ON ships USING gin (tags);
CREATE INDEX ON ships (org_id, created_at DESC);

-- The key's order is neither that of the columns nor that of the foreign key to it.
CREATE TABLE decks (
  level smallint,
  org_id uuid,
  ship_id bigint,
  PRIMARY KEY (org_id, ship_id, level),
  FOREIGN KEY (org_id, ship_id) REFERENCES ships ON DELETE CASCADE
);
CREATE TABLE cabins (
  id serial PRIMARY KEY,
  org_id uuid NOT NULL,
  ship_id bigint NOT NULL,
  level smallint NOT NULL,
  FOREIGN KEY (level, ship_id, org_id) REFERENCES decks (level, ship_id, org_id)
);

CREATE TABLE ship_users (
  org_id uuid NOT NULL,
  ship_id bigint NOT NULL,
  user_id uuid NOT NULL REFERENCES users,
  UNIQUE (org_id, ship_id, user_id),
  FOREIGN KEY (org_id, ship_id) REFERENCES ships
);
CREATE TABLE borders (
  country_id integer REFERENCES countries,
  neighbour_id integer REFERENCES countries,
  PRIMARY KEY (country_id, neighbour_id)
);
CREATE TABLE visits (country_id integer REFERENCES countries, user_id uuid REFERENCES users);

CREATE TABLE events (
  id serial,
  created_at timestamptz NOT NULL DEFAULT now(),
  country_id integer REFERENCES countries,
  PRIMARY KEY (id, created_at)
) PARTITION BY RANGE (created_at);
CREATE TABLE events_2024 PARTITION OF events FOR VALUES FROM ('2024-01-01') TO ('2025-01-01');
CREATE TABLE events_rest PARTITION OF events DEFAULT;
CREATE TABLE alarms (
  id serial PRIMARY KEY,
  event_id integer,
  created_at timestamptz,
  FOREIGN KEY (event_id, created_at) REFERENCES events
);

CREATE TABLE oddities (
  id serial PRIMARY KEY,
  ticket integer GENERATED ALWAYS AS IDENTITY,
  mood mood NOT NULL DEFAULT 'it''s "odd"',
  moods mood[],
  far @other.mood DEFAULT 'up',
  nothing unlabelled,
  code strict_code,
  codes code[],
  scores scores,
  ragged scores[],
  grid integer[][],
  place place,
  places place[],
  loud "Shouting",
  profile profiles,
  span float_range,
  days daterange,
  spans int4multirange,
  spot point,
  boxes box[],
  price money,
  words tsvector,
  page xml,
  bits bit(3),
  flag "char",
  padded bpchar,
  hundreds numeric(5, -2),
  rate numeric(4, 2) DEFAULT 4.99,
  rounded numeric(4, 1) DEFAULT 4.99,
  big bigint DEFAULT -9007199254740993,
  ratio real DEFAULT 0.5,
  active boolean DEFAULT true,
  path text DEFAULT 'C:\temp',
  free varchar DEFAULT NULL,
  blank char(3) DEFAULT ' ',
  settings jsonb NOT NULL DEFAULT '{}',
  raw json,
  attributes hstore,
  blob bytea DEFAULT '\x00',
  moment timestamp(0),
  pause interval day to second,
  updated_at text
);

CREATE TABLE "Order Details" (
  "OrderID" integer PRIMARY KEY,
  "select" text,
  "2nd" text,
  "a""b" text,
  "?" text,
  "größe" text,
  "名前" text,
  "__proto__" text CONSTRAINT "__proto__" CHECK ("__proto__" <> ''),
  "constructor" text,
  "userId" text,
  user_id text,
  address_line_1 text,
  country text,
  country_id integer REFERENCES countries
);
CREATE TABLE model (id integer PRIMARY KEY);
CREATE TABLE "v1.class" (id integer PRIMARY KEY, model integer REFERENCES model);
CREATE TABLE hashes (word text NOT NULL, hash text GENERATED ALWAYS AS (md5(word)) STORED PRIMARY KEY);
CREATE TABLE log (line text, created_at timestamptz);
CREATE TABLE hollow ();
CREATE TABLE picard_migrations (id bigint PRIMARY KEY);
CREATE TABLE @other.countries (id integer PRIMARY KEY, twin_id integer REFERENCES countries, mood @other.mood);

INSERT INTO organizations VALUES ('@a', 'A'), ('@b', 'B');
INSERT INTO users (id, org_id, email) VALUES ('@performer', '@a', 'one@example.com'), (DEFAULT, '@b', 'two@example.com');
INSERT INTO profiles VALUES ('@performer', 'Tall');
INSERT INTO countries (code, parent_id) VALUES ('NO', NULL), ('SE', 1);
INSERT INTO ships (org_id, name, crew, country_code) VALUES ('@a', 'Aurora', 3, 'NO'), ('@b', 'Borealis', 4, 'NO');
INSERT INTO decks VALUES (7, '@a', 1);
INSERT INTO cabins VALUES (DEFAULT, '@a', 1, 7);
INSERT INTO ship_users VALUES ('@a', 1, '@performer');
INSERT INTO borders VALUES (1, 2);
INSERT INTO visits VALUES (2, '@performer');
INSERT INTO events (created_at, country_id) VALUES ('2024-05-01 10:00:00.123456Z', 1), ('2030-01-01', 1);
INSERT INTO alarms VALUES (DEFAULT, 1, '2024-05-01 10:00:00.123456Z');
INSERT INTO oddities DEFAULT VALUES;
INSERT INTO oddities (
  moods, codes, scores, ragged, grid, place, places, loud, profile, span, days, spans, spot, boxes, price, words, page,
  bits, flag, padded, hundreds, raw, attributes, moment, pause
) VALUES (
  '{calm,NULL,""}', '{x}', '{1,2}', '{"{1}","{2,3}"}', '{{1,2},{3,NULL}}', '(Main,x,calm,2024-01-01,"(1,2)")',
  '{"(,,,,)"}', '(1)', '(@performer,Short)', '[1.5,2)', '[2024-01-01,)', '{[1,3)}', '(1,2)', '{(1,1),(0,0);(2,2),(0,0)}',
  12.5, 'a b', '<a/>', '101', 'x', 'y', 1200, '[1]', 'a=>1', '2024-01-01 10:00', '1 day'
);
INSERT INTO "Order Details" VALUES (1, 'a', 'b', 'c', 'd', 'e', 'f', 'g', 'h', 'i', 'j', 'k', 'l', 1);
INSERT INTO model VALUES (1);
INSERT INTO "v1.class" VALUES (1, 1);
INSERT INTO hashes VALUES ('a');
INSERT INTO log VALUES ('twice', NULL), ('twice', NULL);
INSERT INTO @other.countries VALUES (5, 1, 'down');

CREATE VIEW ship_names AS SELECT org_id, name FROM ships;
CREATE MATERIALIZED VIEW country_counts AS SELECT code, count(*) FROM countries GROUP BY code;
CREATE UNIQUE INDEX ON country_counts (code);
