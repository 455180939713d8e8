CREATE TABLE {resource} (
    {id} {key_type} {key_collation} {key_default} PRIMARY KEY,
    {owner} VARCHAR(255),
    created TIMESTAMPTZ DEFAULT now(),
    {modified} TIMESTAMPTZ DEFAULT now(),
    data JSONB NOT NULL DEFAULT jsonb_build_object()
    {visibility_column}
);
