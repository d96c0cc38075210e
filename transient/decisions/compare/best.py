from transient.report.text.comparison import conclusion as conclusion
