<?xml version="1.0" encoding="UTF-8"?>
<Bid xmlns="urn:example:bid:1">
  <id>B-1</id>
  <created>2026-06-14T09:00:00Z</created>
  <direction>up</direction>
  <quantity>12.5</quantity>
</Bid>
