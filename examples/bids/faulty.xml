<?xml version="1.0" encoding="UTF-8"?>
<Bid xmlns="urn:example:bid:1">
  <id>B-1</id>
  <direction>upward</direction>
  <quantity>12,5</quantity>
</Bid>
