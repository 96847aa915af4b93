//! Stores a few places, moves one, and searches.
//!
//! Run it with `cargo run --example places`.

use quadrel::{Database, Properties, Record, Region, Result, Search, Space};

fn main() -> Result<()> {
    let folder = tempfile::tempdir()?;
    let path = folder.path().join("places.quadrel");

    let db = Database::create(&path)?;
    let tx = db.begin_write()?;
    let mut places = tx.create_collection("places", Space::Geographic)?;
    for (name, position) in
        [("Suva", [178.44, -18.14]), ("Apia", [-171.77, -13.83]), ("Paris", [2.35, 48.86])]
    {
        places
            .put(&Record::without_id(position)?.properties(Properties::new().with("name", name)))?;
    }
    // An id that exists moves, and keeps its properties.
    places.insert(3, [2.3522, 48.8566])?;
    drop(places);
    tx.commit()?;
    db.close()?;

    let places = Database::open_read_only(&path)?.begin_read()?.collection("places")?;
    for hit in places.nearest_with([180.0, -15.0], &Search::new().limit(2))? {
        let hit = hit?;
        println!("{:.0} km to {:?}", hit.distance / 1000.0, places.properties(hit.id)?.get("name"));
    }
    let pacific = Region::rectangle([170.0, -30.0], [-160.0, 0.0])?;
    println!("{} places lie about the 180th meridian", places.count(&pacific)?.points);
    Ok(())
}
