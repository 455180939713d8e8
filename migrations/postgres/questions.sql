-- The viewer of a call, once the type is known to be ready. A statement looks at that once.
CREATE OR REPLACE FUNCTION {own viewer}(user_id text, groups text[]) RETURNS text LANGUAGE plpgsql STABLE AS $$
DECLARE
    moment text COLLATE "C" := timestamptz_send(statement_timestamp());
BEGIN
    IF current_setting('{ready_setting}', true) IS DISTINCT FROM moment THEN
        IF NOT ({is_ready}) THEN
            RAISE 'type `{type}` is not ready: run `migrate`, or wait for it' USING ERRCODE = 'SK001';
        END IF;
        moment := set_config('{ready_setting}', moment, true);
    END IF;
    RETURN coalesce(
        CASE WHEN user_id IS NULL AND groups IS NULL THEN nullif(current_setting('{viewer_setting}', true), '') END,
        {schema}.sharekit_viewer(user_id, groups));
END $$;

-- A method's name or a whole action, as the index spells it.
CREATE OR REPLACE FUNCTION {own action}(text) RETURNS text LANGUAGE plpgsql IMMUTABLE AS $$
DECLARE
    asked text COLLATE "C" := $1;
    wanted text := CASE CASE WHEN strpos(asked, '|') > 0 THEN replace(asked, '.', '-') ELSE asked END
        {action_names} END;
BEGIN
    IF wanted IS NULL THEN
        RAISE invalid_parameter_value USING MESSAGE = format('type `{type}` has no action `%s`', asked);
    END IF;
    RETURN wanted;
END $$;

-- The holders whose index rows a listing reads: the viewer's own, and the large resources that they reach.
CREATE OR REPLACE FUNCTION {own reach}(text, text, of_closed_rows boolean = false) RETURNS text[] LANGUAGE plpgsql STABLE AS $$
DECLARE
    wanted text COLLATE "C" := $1;
    theirs text[] COLLATE "C" := string_to_array(btrim($2 COLLATE "C", chr(10)), chr(10));
    tenants text[] COLLATE "C" := {tenants};
BEGIN
    IF cardinality(theirs) * cardinality(tenants) > {most_scans} THEN
        RAISE program_limit_exceeded USING MESSAGE = 'too many groups times tenants on a viewer: the limit is {most_scans}';
    END IF;
    {if_closes IF of_closed_rows THEN
        RETURN {closed_readers};
    END IF;}
    {return_holders}
END $$;

CREATE OR REPLACE FUNCTION {own can}(id {key_type}, action text, user_id text = NULL, groups text[] = NULL)
RETURNS boolean LANGUAGE plpgsql STABLE {as_definer} {by_index} AS $$
DECLARE
    wanted text COLLATE "C" := {own action}(action);
    viewer text COLLATE "C" := {own viewer}(user_id, groups);
    asked_key {key_variable} := id;
BEGIN
    {return_allowed}
END $$;

CREATE OR REPLACE FUNCTION {own ids}(action text, user_id text = NULL, groups text[] = NULL)
RETURNS SETOF {key_type} LANGUAGE plpgsql STABLE {as_definer} {by_index} AS $$
DECLARE
    wanted text COLLATE "C" := {own action}(action);
    holders text[] COLLATE "C" := {own reach}(wanted, {own viewer}(user_id, groups));
BEGIN
    RETURN QUERY SELECT DISTINCT a.resource_id FROM {own routes} a WHERE a.holder = ANY (holders) AND {gives_wanted};
END $$;

-- A cursor has the sort key as text, which the last two settings keep exact.
CREATE OR REPLACE FUNCTION {own page}(action text, size integer = 50, after text = NULL, user_id text = NULL, groups text[] = NULL)
RETURNS TABLE (id {key_type}, cursor text) LANGUAGE plpgsql STABLE ROWS 50 {as_definer} {by_index}
    SET DateStyle = ISO SET extra_float_digits = 1 AS $$
DECLARE
    wanted text COLLATE "C" := {own action}(action);
    holders text[] COLLATE "C" := {own reach}(wanted, {own viewer}(user_id, groups));
    place text[] COLLATE "default";
BEGIN
    IF size BETWEEN 1 AND {most_rows} IS NOT TRUE THEN
        RAISE invalid_parameter_value USING MESSAGE = 'a page''s size is from 1 to {most_rows}';
    ELSIF after IS NULL THEN
        {return_first_page}
        RETURN;
    END IF;
    BEGIN
        place := convert_from(decode(after, 'hex'), getdatabaseencoding())::text[];
        IF (place[1] = '{type}' AND ({place}) IS NOT NULL) IS NOT TRUE THEN
            RAISE data_exception;
        END IF;
    EXCEPTION WHEN data_exception THEN
        RAISE invalid_parameter_value USING MESSAGE = 'the cursor is not one that this function gave';
    END;
    {return_later_page}
END $$;

