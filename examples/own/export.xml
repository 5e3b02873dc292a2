<?xml version="1.0" encoding="UTF-8"?>
<Export id="WEEK-4" made="2026-01-19T12:00:00Z" from="8710001123456" to="8712345000011"
        period="2026-01-19T23:00Z/2026-01-20T01:00Z">
  <Purchase id="WIND-7" seller="8710002000015" area="10YDK-1--------W">
    <MW>12.5</MW>
    <MW>-3.25</MW>
  </Purchase>
</Export>
