CREATE TABLE projects (
    id UUID PRIMARY KEY DEFAULT gen_random_uuid(),
    org_id UUID NOT NULL REFERENCES organizations ON DELETE CASCADE,
    owner UUID REFERENCES users ON DELETE SET NULL,
    name TEXT NOT NULL,
    modified TIMESTAMPTZ NOT NULL DEFAULT now()
);

CREATE TABLE documents (
    id UUID PRIMARY KEY DEFAULT gen_random_uuid(),
    org_id UUID NOT NULL REFERENCES organizations ON DELETE CASCADE,
    project_id UUID REFERENCES projects,
    parent_id UUID REFERENCES documents,
    owner UUID REFERENCES users ON DELETE SET NULL,
    title TEXT NOT NULL,
    deleted_at TIMESTAMPTZ,
    modified TIMESTAMPTZ NOT NULL DEFAULT now()
);

CREATE TABLE comments (
    id UUID PRIMARY KEY DEFAULT gen_random_uuid(),
    document_id UUID NOT NULL REFERENCES documents ON DELETE CASCADE,
    owner UUID REFERENCES users ON DELETE SET NULL,
    body TEXT NOT NULL,
    modified TIMESTAMPTZ NOT NULL DEFAULT now()
);
