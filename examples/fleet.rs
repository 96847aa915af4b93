//! Lists the ships in a database, which is first made with two of them if it has none.
//!
//! ```sh
//! cargo run --example fleet -- fleet.quadrel
//! ```

use quadrel::{Database, Properties, Record, Space, Spanner, Value};

fn main() -> quadrel::Result<()> {
    let db = Database::create(std::env::args_os().nth(1).unwrap_or("fleet.quadrel".into()))?;
    if db.begin_read()?.collection_names()?.is_empty() {
        let tx = db.begin_write()?;
        let mut ships = tx.create_collection("ships", Space::Geographic)?;
        ships.create_view("spanner", Spanner::default())?;
        for (id, name, position, crew) in
            [(7, "Dalí", [-74.02, 40.69], 12), (8, "00501", [180_f64.next_down(), -0.1], 3)]
        {
            let properties = Properties::new().with("crew", crew);
            ships.put(&Record::new(id, position)?.key(name).properties(properties))?;
        }
        drop(ships);
        tx.commit()?;
    }

    let ships = db.begin_read()?.collection("ships")?;
    for ship in ships.points_by_id()? {
        let ship = ship?;
        let name = ships.key(ship.id)?.unwrap_or_default();
        let crew = ships.properties(ship.id)?.get("crew").and_then(Value::as_f64).unwrap_or(0.0);
        println!("{} {name} {:?} crew {crew}", ship.id, ship.position);
    }
    for edge in ships.spanner("spanner")?.edges()? {
        let edge = edge?;
        println!("{} to {}: {:.0} m", edge.a, edge.b, edge.distance);
    }
    Ok(())
}
