"""Tables as people and programs save them: text, workbooks, Parquet and data frames."""
