WITH RECURSIVE above (start, next, depth) AS (
            SELECT resource_id, {folder}, 0 FROM {own nodes} WHERE resource_id %s
            UNION
            SELECT resource_id, {folder}, 0 FROM {own nodes} WHERE {folder} %s
            UNION
            SELECT above.start, n.{folder}, above.depth + 1 FROM above CROSS JOIN {own nodes} n
            WHERE n.resource_id = above.next AND above.depth <= 32
        ), below (id, depth) AS (
            SELECT start, max(depth) FROM above GROUP BY start
            UNION
            SELECT n.resource_id, CASE WHEN below.depth > 32 THEN 33 ELSE below.depth + 1 END FROM below CROSS JOIN {own nodes} n
            WHERE n.{folder} = below.id AND (below.depth <= 32 OR n.parent IS NOT NULL)
        )
        SELECT below.id, CASE WHEN below.depth BETWEEN 1 AND 32 THEN n.{folder} END AS parent FROM below CROSS JOIN {own nodes} n
        WHERE n.resource_id = below.id AND CASE WHEN below.depth BETWEEN 1 AND 32 THEN n.parent IS NULL OR n.parent <> n.{folder} ELSE n.parent IS NOT NULL END