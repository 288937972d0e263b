//! The column `currency`. Prices in pence or the like become pounds, and a file must keep to one currency.

use crate::error::Result;
use crate::feed::table::InputTable;
use crate::name;
use crate::prices::{BarValues, FIELD_COUNT, SPLIT, VOLUME};

/// The codes of hundredths, with the currency of each. Pence are also `GBp`, which is not `GBP`.
const HUNDREDTHS: [(&str, &str); 3] = [("GBX", "GBP"), ("ZAC", "ZAR"), ("ILA", "ILS")];

pub(super) struct CurrencyColumn {
    pub column: usize,
    /// The code of the rows so far, in capitals, once one has given it.
    pub currency: Option<String>,
    /// Whether the last row that gave a code was in hundredths. An empty cell is taken to repeat it.
    pub is_in_hundredths: bool,
}

impl CurrencyColumn {
    /// This reads the first row, so the table must be rewound afterwards.
    pub fn find(table: &mut InputTable) -> Result<Option<Self>> {
        let Some(column) = table.find("currency") else {
            return Ok(None);
        };
        let mut found = Self {
            column,
            currency: None,
            is_in_hundredths: false,
        };
        table.rewind(vec![column])?;
        if table.advance()? {
            found.read_code(table)?;
        }
        Ok(Some(found))
    }

    /// Reads the current row's currency, and puts its bar in whole units of that.
    pub fn convert(&mut self, table: &InputTable, values: &mut BarValues) -> Result<()> {
        self.read_code(table)?;
        if self.is_in_hundredths {
            for amount in (0..FIELD_COUNT).filter(|field| ![VOLUME, SPLIT].contains(field)) {
                values[amount] /= 100.0;
            }
        }
        Ok(())
    }

    fn read_code(&mut self, table: &InputTable) -> Result<()> {
        let Some(code) = table.optional_text(Some(self.column))? else {
            return Ok(());
        };
        if self.currency.as_ref() == Some(&code) {
            self.is_in_hundredths = false;
            return Ok(());
        }
        let key = name::key(&code);
        let key = match code.as_str() {
            "GBp" => "GBX",
            other if key == "GBP" && other != "GBP" => {
                let expected = "GBP for pounds, or GBp or GBX for pence";
                return Err(table.cell_error(self.column, expected));
            }
            _ => key.as_str(),
        };
        let whole = HUNDREDTHS.iter().find(|(minor, _)| *minor == key);
        self.is_in_hundredths = whole.is_some();
        let code = whole.map_or(key, |(_, whole)| whole);
        let currency = self.currency.get_or_insert_with(|| code.into());
        if currency == code {
            return Ok(());
        }
        let heading = &table.headings()[self.column];
        Err(table.row_error(format!(
            "the currency is {code:?}, but that of earlier rows is {currency:?}, and none is converted; \
             convert the prices, or choose rows with data.read.keep = {{ {heading:?} = [...] }}"
        )))
    }
}
