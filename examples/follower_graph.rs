//! A follower graph: two multimaps, one for each direction, that change together.
//!
//! `cargo run --example follower_graph`

use std::collections::HashMap;

use sheafdb::{Database, MultimapDef, MultimapMut, Result, WriteTransaction};

type User = u64;

const FOLLOWS: MultimapDef<User, User> = MultimapDef::new("follows");
const FOLLOWERS: MultimapDef<User, User> = MultimapDef::new("followers");

struct Graph<'t> {
    follows: MultimapMut<'t, User, User>,
    followers: MultimapMut<'t, User, User>,
}

impl<'t> Graph<'t> {
    fn open(txn: &'t WriteTransaction) -> Result<Self> {
        Ok(Self { follows: txn.open_multimap(FOLLOWS)?, followers: txn.open_multimap(FOLLOWERS)? })
    }

    fn import(&mut self, edges: &[(User, User)]) -> Result<u64> {
        self.followers.extend(edges.iter().map(|&(fan, star)| (star, fan)))?;
        self.follows.extend(edges.iter().copied())
    }

    fn delete_account(&mut self, user: User) -> Result<()> {
        // One table is read while the other changes.
        for star in self.follows.get_all(user)? {
            self.followers.remove(star?, user)?;
        }
        for fan in self.followers.get_all(user)? {
            self.follows.remove(fan?, user)?;
        }
        self.follows.remove_all(user)?;
        self.followers.remove_all(user).map(drop)
    }
}

/// The account that is most followed by those whom `user` follows, and not yet by `user`.
fn suggest(db: &Database, user: User) -> Result<Option<User>> {
    let txn = db.begin_read()?;
    let follows = txn.open_multimap(FOLLOWS)?;
    let mut votes: HashMap<User, u32> = HashMap::new();
    for friend in follows.get_all(user)? {
        for candidate in follows.get_all(friend?)? {
            let candidate = candidate?;
            if candidate != user && !follows.contains(user, candidate)? {
                *votes.entry(candidate).or_default() += 1;
            }
        }
    }
    Ok(votes.into_iter().max_by_key(|&(candidate, votes)| (votes, candidate)).map(|(user, _)| user))
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let folder = tempfile::tempdir()?;
    let db = Database::create(folder.path().join("graph.sheaf"))?;

    // Everyone follows their number's divisors.
    let edges: Vec<_> =
        (1..=5000).flat_map(|star| (2..=5000 / star).map(move |n| (n * star, star))).collect();
    let txn = db.begin_write()?;
    println!("imported {} edges", Graph::open(&txn)?.import(&edges)?);
    Graph::open(&txn)?.import(&[(0, 12), (0, 18), (0, 1), (0, 2)])?;
    txn.commit()?;
    println!("suggested to account 0: {:?}", suggest(&db, 0)?);

    let before = db.begin_read()?;
    let txn = db.begin_write()?;
    Graph::open(&txn)?.delete_account(6)?;
    txn.commit()?;
    println!("after account 6 is deleted: {:?}", suggest(&db, 0)?);

    let [old, new] = [before, db.begin_read()?].map(|txn| txn.open_multimap(FOLLOWERS)?.count(6));
    assert_eq!((old?, new?), (832, 0), "a snapshot keeps what it saw");
    Ok(())
}
