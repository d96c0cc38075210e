"""Files in and out: plan tables, event logs, links, sets, HTML reports and workbooks."""
