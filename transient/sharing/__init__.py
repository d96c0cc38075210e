"""Ways to hand work to someone else: links, reports and workbooks."""
