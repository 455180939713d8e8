// A backend that acts for its users, through a client that is generated from `/openapi.json`.

import createClient from "openapi-fetch";

import type { components, paths } from "../generated/sharekit.js";

type Problem = components["schemas"]["Problem"];

const { SHAREKIT_URL, SHAREKIT_TOKEN } = process.env;
if (!SHAREKIT_URL || !SHAREKIT_TOKEN) throw new Error("set SHAREKIT_URL and SHAREKIT_TOKEN");

function actingAs(user: string) {
  return createClient<paths>({
    baseUrl: SHAREKIT_URL,
    headers: { Authorization: `Bearer ${SHAREKIT_TOKEN}`, "Sharekit-Act-As": user },
  });
}

function body<T>({ data, error }: { data?: T; error?: Problem }): T {
  if (data === undefined) throw new Error(error?.detail);
  return data;
}

function nextCursor(response: Response): string | undefined {
  return /[?&]after=([^&>]+)/.exec(response.headers.get("Link") ?? "")?.[1];
}

const [alice, bob] = [actingAs("alice"), actingAs("bob")];

body(await bob.POST("/note", { body: { title: "Ideas" } }));
let id = "";
for (const [title, done] of Object.entries({ Write: false, Plan: true, Review: false })) {
  ({ id } = body(await alice.POST("/task", { body: { title, done } })));
  const share = { userId: "bob", roles: ["read"] };
  body(await alice.POST("/task/share/access/{id}", { params: { path: { id } }, body: share }));
}

const open = await bob.GET("/task/list", {
  params: { query: { where: { done: "false" }, order_by: "title", direction: "asc", count: true } },
});
const titles = body(open).map((task) => task.data.title);
console.log(`${open.response.headers.get("Total-Count")} open: ${titles.join(", ")}`);

let after: string | undefined;
do {
  const query = { types: "task,note", limit: 3, after };
  const page = await bob.GET("/sharekit/list", { params: { query } });
  const items = body(page).map((item) => `${item.type} ${item.data.title}`);
  console.log(items.join(", "));
  after = nextCursor(page.response);
} while (after);

const refused = await bob.DELETE("/task/{id}", { params: { path: { id } } });
console.log(`bob deletes: ${refused.error?.code}`);

const history = await alice.GET("/task/share/history/{id}", { params: { path: { id } } });
for (const event of body(history)) {
  console.log(`${event.kind} by ${event.service} for ${event.actor}`);
}
