-- PostgreSQL allows what any permissive policy does, so another one would undo these, and they it.
DO $$
DECLARE
    other name := (SELECT polname FROM pg_policy WHERE polrelid = '{resource}'::regclass AND polpermissive
        AND polname NOT IN ('sharekit_select', 'sharekit_insert', 'sharekit_update', 'sharekit_delete') LIMIT 1);
BEGIN
    IF other IS NOT NULL THEN
        RAISE 'policy % of type `{type}` is permissive: drop it, or create it AS RESTRICTIVE', other;
    END IF;
END $$;

-- In each policy, the first test lets sharekit's own statements through. It has judged them already.
ALTER TABLE {resource} ENABLE ROW LEVEL SECURITY;

DROP POLICY IF EXISTS sharekit_select ON {resource};
CREATE POLICY sharekit_select ON {resource} FOR SELECT USING (
    {is_sharekits}
    OR coalesce(
        {own shows}('{resource}', {id}, (SELECT clock_timestamp()::text)),
        {id} IN (SELECT * FROM {own shown}())));

DROP POLICY IF EXISTS sharekit_insert ON {resource};
CREATE POLICY sharekit_insert ON {resource} FOR INSERT WITH CHECK (
    {is_sharekits}
    OR {own may_insert}({row}));

DROP POLICY IF EXISTS sharekit_update ON {resource};
CREATE POLICY sharekit_update ON {resource} FOR UPDATE USING (
    {is_sharekits}
    OR {own can}({id}, {update})
) WITH CHECK (
    {is_sharekits}
    OR {own may_update}({row}));

DROP POLICY IF EXISTS sharekit_delete ON {resource};
CREATE POLICY sharekit_delete ON {resource} FOR DELETE USING (
    {is_sharekits}
    OR {own can}({id}, {delete}));
