-- What the policies call.

-- Whether a row is being inserted, and so has no routes yet. The statement's snapshot has any other.
CREATE OR REPLACE FUNCTION {own is_new}(regclass, {key_type})
RETURNS boolean LANGUAGE plpgsql STABLE STRICT {as_definer} {by_index} AS $$
#variable_conflict use_variable
DECLARE
    asked_key {key_variable} := $2;
BEGIN
    RETURN NOT EXISTS (SELECT FROM {resource} r WHERE r.{id} = asked_key) AND $1 = to_regclass('{resource}');
END $$;

-- Whether a scan may show a row. Once it has met many that it may not, this says null, and the policy
-- reads all that is shown instead. A write ends at its first such row, so it never gets there.
CREATE OR REPLACE FUNCTION {own shows}(regclass, {key_type}, scan text) RETURNS boolean LANGUAGE plpgsql STABLE AS $$
DECLARE
    tally text COLLATE "C" := current_setting('{misses_setting}', true);
    misses integer;
BEGIN
    IF tally = scan COLLATE "C" THEN
        RETURN NULL;
    ELSIF {own can}($2, {get}) OR {own is_new}($1, $2) THEN
        RETURN true;
    END IF;
    misses := CASE WHEN split_part(tally, '|', 1) = scan COLLATE "C" THEN split_part(tally, '|', 2)::integer ELSE 0 END + 1;
    tally := set_config('{misses_setting}', concat_ws('|', scan, nullif(misses, 500)), true);
    RETURN false;
END $$;

-- The rows that the viewer may read, closed ones too.
CREATE OR REPLACE FUNCTION {own shown}() RETURNS SETOF {key_type} LANGUAGE plpgsql STABLE {as_definer} {by_index} AS $$
DECLARE
    wanted text COLLATE "C" := {own action}({get});
    viewer text COLLATE "C" := {own viewer}(NULL, NULL);
    holders text[] COLLATE "C" := {own reach}(wanted, viewer) {if_closes || {own reach}(wanted, viewer, true)};
BEGIN
    RETURN QUERY SELECT a.resource_id FROM {own routes} a WHERE a.holder = ANY (holders) AND {gives_wanted};
END $$;

{if_parents -- Whether any row names one of these keys as its parent of that type.
CREATE OR REPLACE FUNCTION {own names}(from_type text, keys text[]) RETURNS boolean LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN EXISTS ({children});
END $$;}

-- A signature that named the table's type would keep it from being dropped. So this and the next take any
-- row, and refuse another table's before a cast of someone else's could run with their owner's rights.
CREATE OR REPLACE FUNCTION {own may_insert}(given anyelement)
RETURNS boolean LANGUAGE plpgsql STABLE {as_definer} {by_index} AS $$
DECLARE
    viewer text COLLATE "C" := {own viewer}(NULL, NULL);
    their_id text COLLATE "default" := substring(split_part(viewer, chr(10), 2) FROM '^u:(.*)');
    heir text;
    is_named boolean := false;
BEGIN
    IF pg_typeof(given) IS DISTINCT FROM to_regtype('{resource}') OR their_id IS NULL THEN
        RETURN false;
    ELSIF ({may_create}) IS NOT TRUE THEN
        RETURN false;
    END IF;
    -- What still names a deleted row's key would pass to the new one.
    {if_folder_column is_named := EXISTS (SELECT FROM {own nodes} n WHERE n.{folder} = given.{id});}
    FOREACH heir IN ARRAY {own heirs}() LOOP
        EXIT WHEN is_named;
        EXECUTE format('SELECT {schema}.%I($1, $2)', 'sharekit_' || heir || '_names')
        INTO is_named USING '{type}', ARRAY[given.{id}::text COLLATE "default"];
    END LOOP;
    RETURN NOT is_named OR NOT {own is_new}('{resource}', given.{id});
END $$;

-- It is volatile so as to see the row that an update has waited for, which may have a new owner.
CREATE OR REPLACE FUNCTION {own may_update}(given anyelement)
RETURNS boolean LANGUAGE plpgsql {as_definer} {by_index} AS $$
#variable_conflict use_variable
BEGIN
    IF pg_typeof(given) IS DISTINCT FROM to_regtype('{resource}') THEN
        RETURN false;
    END IF;
    RETURN EXISTS (
        SELECT FROM {resource} r WHERE r.{id} = given.{id} AND ({fixed_facts r}) IS NOT DISTINCT FROM ({fixed_facts given})
            AND ({closed_of r} = {closed_of given} OR {closed_of given} AND {own can}(given.{id}, {delete}))
    ) AND {own can}(given.{id}, {update});
END $$;
