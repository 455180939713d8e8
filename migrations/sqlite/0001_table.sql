CREATE TABLE {resource} (
    {id} {key_type} NOT NULL PRIMARY KEY {key_default},
    {owner} TEXT,
    created DATETIME DEFAULT (strftime('%Y-%m-%dT%H:%M:%fZ', 'now')),
    {modified} DATETIME DEFAULT (strftime('%Y-%m-%dT%H:%M:%fZ', 'now')),
    data TEXT NOT NULL DEFAULT (json_object()) CHECK (json_valid(data))
    {visibility_column}
);
