-- The users and groups that the application has deleted from its own tables, until their keys are
-- taken again. Ids may repeat, so that adding a row never waits.
CREATE TABLE {schema}.sharekit_departed (
    number {serial_key},
    id TEXT NOT NULL,
    is_group BOOLEAN NOT NULL,
    -- `settled` once all that they had is gone. Before that `pending`, or `reused` if the key is taken.
    state TEXT NOT NULL
);
CREATE INDEX sharekit_departed_id ON {schema}.sharekit_departed (id);
CREATE INDEX sharekit_departed_unsettled ON {schema}.sharekit_departed (state) WHERE state <> 'settled';
