// What the server's routes take and answer. Only the type checker reads this file.

/**
 * @typedef {{userId?: string, groupId?: string, name: string, detail?: string}} Member
 * @typedef {Member & {actions: string[], expires: string | null}} Share
 * @typedef {{id: string, title: string | null, path?: string[], type?: string}} Folder
 * @typedef {{from: Folder | null, fromType?: string, always?: boolean}} Source
 * @typedef {Share & Source & {owner: boolean}} Inherited
 * @typedef {Source & {actions: string[], expires: string | null}} InheritedLink
 * @typedef {{name: string, actions: string[], grantable: boolean, until: string | null,
 *   linkable: boolean}} Role
 * @typedef {{role: string, actions: string[]}} RoleGap
 * @typedef {{id: string, role: string, created: string, expires: string | null}} Link
 * @typedef {{id: string, email: string, role: string, acceptBy: string,
 *   expires: string | null}} Invitation
 * @typedef {Member & {userId: string, role: string, message: string | null}} AccessRequest
 * @typedef {{title: string | null, caller: string, mayShare: boolean, mayExplain: boolean,
 *   owner: Member | null, roles: Role[], shares: Share[], inherited: Inherited[],
 *   parent: Folder | null, inherits: boolean, links: Link[], inheritedLinks: InheritedLink[],
 *   openTo: string[], visibility: string | null, roleGaps: RoleGap[], version: string,
 *   shareAction: string, tenant?: string, closed?: boolean, parentTypes?: string[],
 *   ownerLacksRights?: boolean, mayInvite?: boolean, invitations?: Invitation[],
 *   requests?: AccessRequest[]}} Access
 * @typedef {{id: string, name: string}} Bookmark
 *
 * @typedef {{via: string, groups?: string[], inherited: boolean, from: string | null,
 *   fromType?: string, expires: string | null, actions: string[]}} Route
 * @typedef {{actions: string[], until: string | null}} Stage
 * @typedef {{actions: string[], stages: Stage[], routes: Route[]}} Summary
 * @typedef {{groupNames: Record<string, string>, parents: Folder[]}} RouteNames
 * @typedef {RouteNames & {summary: Summary, rolesThatWould: string[], closed?: boolean,
 *   outsideTenant?: string}} Explanation
 * @typedef {Member & {summary: Summary}} Holder
 *
 * @typedef {{shares?: Omit<Share, "name">[], remove?: Omit<Member, "name">[], inherits?: boolean,
 *   parent?: string | null, owner?: {to: string, keep: string | null}, keepAccess?: boolean,
 *   shortenEnds?: boolean}} Change
 * @typedef {{before: Summary, after: Summary, gains: string[], loses: string[]}} Effect
 * @typedef {Member & Effect & {mayKeepMore: boolean}} MemberEffect
 * @typedef {RouteNames & {changed: boolean, version: string | null, caller: Effect,
 *   visitor: Effect, members: MemberEffect[], omitted: number, incomplete: boolean,
 *   unknownGroups: Member[], linksGained: InheritedLink[], linksLost: InheritedLink[]}} Preview
 */

export {};
