/* sharekit looks */ SELECT json_array(schema_version, $1, (
    SELECT json_group_array(json_array(version, definition, ready, filling)) FROM sharekit_types
    WHERE name = '{type}' OR instr(definition, '"name":"{type}"')
)) FROM pragma_schema_version, (SELECT NULL AS filling) AS in_format_1
