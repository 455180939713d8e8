CREATE TABLE users (
    id UUID PRIMARY KEY DEFAULT gen_random_uuid(),
    name TEXT NOT NULL
);

CREATE TABLE organizations (
    id UUID PRIMARY KEY DEFAULT gen_random_uuid(),
    -- An organization is its own tenant, so an administrator who leaves it stops being one.
    org_id UUID GENERATED ALWAYS AS (id) STORED,
    name TEXT NOT NULL,
    modified TIMESTAMPTZ NOT NULL DEFAULT now()
);

CREATE TABLE members (
    org_id UUID REFERENCES organizations ON DELETE CASCADE,
    user_id UUID REFERENCES users ON DELETE CASCADE,
    PRIMARY KEY (org_id, user_id)
);
CREATE INDEX ON members (user_id);

CREATE TABLE teams (
    id UUID PRIMARY KEY DEFAULT gen_random_uuid(),
    org_id UUID NOT NULL REFERENCES organizations ON DELETE CASCADE,
    name TEXT NOT NULL
);
CREATE INDEX ON teams (org_id);

CREATE TABLE team_members (
    team_id UUID REFERENCES teams ON DELETE CASCADE,
    user_id UUID REFERENCES users ON DELETE CASCADE,
    PRIMARY KEY (team_id, user_id)
);
CREATE INDEX ON team_members (user_id);
