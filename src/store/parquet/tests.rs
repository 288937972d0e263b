//! What is written comes back through the `parquet` crate's own decoders.

use arrow_array::cast::AsArray;
use arrow_array::types::{Date32Type, Float64Type, Int64Type};
use arrow_array::{Array, RecordBatch};
use parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;
use rand::{RngExt, SeedableRng};

use super::*;
use crate::day_number::date_of_day_number;
use crate::engine::tables::WeightRow;

const COLUMNS: [(&str, ColumnType); 5] = [
    ("date", ColumnType::Date),
    ("symbol", ColumnType::Text),
    ("order_id", ColumnType::Text),
    ("price", ColumnType::Number),
    ("trial", ColumnType::Integer),
];

fn cell_at(batch: &RecordBatch, column: usize, row: usize) -> Cell<'_> {
    let array = batch.column(column);
    if array.is_null(row) {
        return Cell::Null;
    }
    match COLUMNS[column].1 {
        ColumnType::Date => {
            Cell::Date(date_of_day_number(array.as_primitive::<Date32Type>().value(row)).unwrap())
        }
        ColumnType::Text => Cell::Text(array.as_string::<i32>().value(row)),
        ColumnType::Number => Cell::Number(array.as_primitive::<Float64Type>().value(row)),
        ColumnType::Integer => Cell::Number(array.as_primitive::<Int64Type>().value(row) as f64),
    }
}

fn assert_comes_back(rows: &[[Cell; 5]], uncompressed: &[&str]) {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("table.parquet");
    let mut writer = ParquetWriter::create(&path, &COLUMNS, uncompressed).unwrap();
    for row in rows {
        writer.push(row).unwrap();
    }
    writer.finish().unwrap().publish().unwrap();

    let reader = ParquetRecordBatchReaderBuilder::try_new(File::open(path).unwrap()).unwrap();
    let mut expected = rows.iter();
    for batch in reader.build().unwrap() {
        let batch = batch.unwrap();
        for row in 0..batch.num_rows() {
            let found = std::array::from_fn(|column| cell_at(&batch, column, row));
            assert_eq!(Some(&found), expected.next());
        }
    }
    assert_eq!(expected.len(), 0);
}

#[test]
fn tables_of_any_length_and_with_any_nulls_come_back() {
    let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(1);
    let mut texts: Vec<String> = (0..GROUP_ROWS).map(|index| format!("S{index}")).collect();
    texts[1] = String::new();
    texts[2] = "浦发银行, which is too long to be kept inline".into();
    let small_cases = [0, 1, 7, 8, 9, 200].into_iter().flat_map(|row_count| {
        [(1, 0.0), (3, 0.5), (300, 0.02), (3, 1.0)].map(|(kinds, nulls)| (row_count, kinds, nulls))
    });
    let large_cases = [(GROUP_ROWS, 1, 0.0), (GROUP_ROWS + 9, GROUP_ROWS, 0.1)];
    for (row_count, text_count, null_share) in small_cases.chain(large_cases) {
        let mut rows = Vec::new();
        for row in 0..row_count {
            let mut cells = [
                Cell::Date(date_of_day_number(row as i32 / 5 - 3).unwrap()),
                Cell::Text(&texts[random.random_range(0..text_count)]),
                Cell::Text(&texts[row % text_count]),
                Cell::Number(random.random()),
                Cell::Number(row as f64 - 4.0),
            ];
            for cell in &mut cells[1..4] {
                if random.random_bool(null_share) {
                    *cell = Cell::Null;
                }
            }
            rows.push(cells);
        }
        assert_comes_back(&rows, &[]);
        assert_comes_back(&rows, &["symbol", "price"]);
    }
}

#[test]
fn rows_added_by_column_make_the_same_file_as_rows_added_one_by_one() {
    let mut day = Rows::default();
    for index in 0..GROUP_ROWS / 2 + 3 {
        day.weights.push(WeightRow {
            date: date_of_day_number(index as i32 / 1000).unwrap(),
            portfolio: "core".into(),
            symbol: format!("S{}", index % 700).as_str().into(),
            shares: index as f64,
            held: if index % 5 == 0 { f64::NAN } else { -0.0 },
            target: 1.0 / (1.0 + index as f64),
        });
    }
    let folder = tempfile::tempdir().unwrap();
    let paths = ["by_row", "by_column"].map(|name| folder.path().join(name));
    let [mut by_row, mut by_column] = paths
        .each_ref()
        .map(|path| ParquetWriter::create(path, Table::Weights.columns(), &[]).unwrap());
    // The second day runs over the end of a group.
    for _ in 0..3 {
        day.visit(Table::Weights, |cells| by_row.push(cells))
            .unwrap();
        by_column.push_rows(&day, Table::Weights).unwrap();
    }
    by_row.finish().unwrap().publish().unwrap();
    by_column.finish().unwrap().publish().unwrap();
    assert!(std::fs::read(&paths[0]).unwrap() == std::fs::read(&paths[1]).unwrap());
}
