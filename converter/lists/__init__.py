"""Point lists in, register maps out: the spreadsheets of a job."""
