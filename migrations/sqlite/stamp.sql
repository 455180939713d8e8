/* sharekit looks */ SELECT json_array(schema_version, $1, (
    SELECT json_array(version, definition, ready) FROM sharekit_types WHERE name = '{type}'
)) FROM pragma_schema_version
