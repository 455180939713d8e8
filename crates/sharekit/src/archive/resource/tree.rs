//! One type's ids and parents, as they will be after an import.

use std::{
    collections::{BTreeSet, HashMap},
    iter::successors,
};

use anyhow::{Context, Result, bail};
use sharekit_core::{
    ResourceId, ResourceType, limits,
    storage::{Load, Session},
};

use crate::archive::{
    PAGE,
    line::{LineNumber, Stage},
    stored,
};

const ACCESS: Load = Load { lock: false, data: false };
const REMEMBERED_FOLDERS: usize = 100_000;

/// It takes 16 bytes for each resource, and the text of its id and of its parent's.
#[derive(Default)]
pub struct Tree {
    text: String,
    nodes: Vec<Node>,
    /// The parents of the folders that only the database has.
    outside: HashMap<String, Option<ResourceId>>,
}

struct Node {
    start: usize,
    line: LineNumber,
    id_bytes: u8,
    parent_bytes: u8,
}

impl Node {
    fn id<'t>(&self, text: &'t str) -> &'t str {
        text.get(self.start..self.start + usize::from(self.id_bytes)).unwrap_or_default()
    }

    fn parent<'t>(&self, text: &'t str) -> Option<&'t str> {
        let start = self.start + usize::from(self.id_bytes);
        text.get(start..start + usize::from(self.parent_bytes)).filter(|parent| !parent.is_empty())
    }
}

impl Tree {
    pub fn add(
        &mut self,
        line: LineNumber,
        id: &ResourceId,
        parent: Option<&ResourceId>,
    ) -> Result<()> {
        let (id, parent) = (id.as_str(), parent.map_or("", ResourceId::as_str));
        let (id_bytes, parent_bytes) = (id.len().try_into()?, parent.len().try_into()?);
        self.nodes.push(Node { start: self.text.len(), line, id_bytes, parent_bytes });
        self.text.extend([id, parent]);
        Ok(())
    }

    pub fn has_parents(&self) -> bool {
        self.nodes.iter().any(|node| node.parent_bytes > 0)
    }

    /// Refuses a repeated id, a missing parent, a cycle and too many levels, and gives each line
    /// the stage of its depth. A tree in the application's own column may have any flaw, since the
    /// application can write one.
    pub async fn check(
        mut self,
        session: &mut dyn Session,
        kind: &ResourceType,
        stages: &mut [Stage],
    ) -> Result<()> {
        let text = &self.text;
        self.nodes.sort_unstable_by_key(|node| (node.id(text), node.line));
        let pairs = self.nodes.iter().zip(self.nodes.iter().skip(1));
        let repeats = pairs.filter(|(first, second)| first.id(text) == second.id(text));
        if let Some((first, second)) = repeats.min_by_key(|(_, second)| second.line) {
            bail!(
                "line {}: {} `{}` is also on line {}",
                second.line,
                kind.name(),
                first.id(text),
                first.line
            );
        }
        let is_stored = kind.folder_column().is_none();
        if is_stored {
            self.load_outside(session, kind).await?;
        }
        let mut depths = HashMap::new();
        for node in &self.nodes {
            let Some(parent) = node.parent(&self.text) else { continue };
            let depth = match depths.get(parent) {
                Some(depth) => *depth,
                None if !is_stored => self.depth_in_input(parent),
                None => {
                    self.depth_in(parent, node).with_context(|| format!("line {}", node.line))?
                }
            };
            if depths.len() < REMEMBERED_FOLDERS {
                depths.insert(parent, depth);
            }
            if let Some(Stage::Resources { depth: staged, .. }) = stages.get_mut(node.line as usize)
            {
                *staged = depth;
            }
        }
        if is_stored { self.check_stored_descendants(session, kind, stages).await } else { Ok(()) }
    }

    /// How many of the input's lines must come before a child of `parent`, for the table's own
    /// foreign key. What is in a cycle, or deeper than can be counted, comes last.
    fn depth_in_input(&self, parent: &str) -> u8 {
        let above = successors(self.find(parent), |node| self.find(node.parent(&self.text)?));
        above.take(u8::MAX.into()).count().try_into().unwrap_or(u8::MAX)
    }

    fn find(&self, id: &str) -> Option<&Node> {
        self.nodes.get(self.nodes.binary_search_by_key(&id, |node| node.id(&self.text)).ok()?)
    }

    async fn load_outside(&mut self, session: &mut dyn Session, kind: &ResourceType) -> Result<()> {
        let parents = self.nodes.iter().filter_map(|node| node.parent(&self.text));
        let mut wanted: BTreeSet<_> =
            parents.filter(|parent| self.find(parent).is_none()).map(ResourceId::from).collect();
        while !wanted.is_empty() {
            let mut next = BTreeSet::new();
            for page in Vec::from_iter(wanted).chunks(PAGE) {
                for record in stored(session.load(kind, page, ACCESS).await)? {
                    next.extend(record.access.parent.clone());
                    self.outside.insert(record.id.into(), record.access.parent);
                }
            }
            next.retain(|id| {
                self.find(id.as_str()).is_none() && !self.outside.contains_key(id.as_str())
            });
            wanted = next;
        }
        Ok(())
    }

    /// How many folders are above `node`, whose parent is given.
    fn depth_in(&self, parent: &str, node: &Node) -> Result<u8> {
        let (mut chain, mut next) = (vec![node.id(&self.text)], Some(parent));
        while let Some(folder) = next {
            if chain.contains(&folder) {
                bail!("a cycle of folders: {} in {folder}", chain.join(" in "));
            }
            if chain.len() > limits::NESTING {
                bail!("folders are nested more than {} levels deep", limits::NESTING);
            }
            next = match (self.find(folder), self.outside.get(folder)) {
                (Some(node), _) => node.parent(&self.text),
                (None, Some(parent)) => parent.as_ref().map(ResourceId::as_str),
                (None, None) if folder == parent => {
                    bail!("the parent `{folder}` is neither in the input nor in the database")
                }
                // The line that names it is reported in its turn.
                (None, None) => break,
            };
            chain.push(folder);
        }
        Ok((chain.len() - 1).try_into()?)
    }

    /// A stored folder that the input moves takes along the descendants that the input leaves out.
    async fn check_stored_descendants(
        &self,
        session: &mut dyn Session,
        kind: &ResourceType,
        stages: &[Stage],
    ) -> Result<()> {
        let mut children = self.nodes.iter().filter(|node| node.parent_bytes > 0);
        loop {
            let ids =
                Vec::from_iter(children.by_ref().take(PAGE).map(|node| node.id(&self.text).into()));
            if ids.is_empty() {
                return Ok(());
            }
            for record in stored(session.load(kind, &ids, ACCESS).await)? {
                let before = record.access.parent.as_ref().map(ResourceId::as_str);
                let Some(moved) =
                    self.find(record.id.as_str()).filter(|node| node.parent(&self.text) != before)
                else {
                    continue;
                };
                let Some(Stage::Resources { depth, .. }) = stages.get(moved.line as usize) else {
                    continue;
                };
                let below = session.descendants(kind, &record.id, limits::DESCENDANTS).await?;
                let left_out = below.iter().filter(|(id, _)| self.find(id.as_str()).is_none());
                if left_out.map(|(_, levels)| usize::from(*depth) + levels).max()
                    > Some(limits::NESTING)
                {
                    bail!(
                        "line {}: with what the database has in it, folders are nested more than {} levels deep",
                        moved.line,
                        limits::NESTING
                    );
                }
            }
        }
    }
}
