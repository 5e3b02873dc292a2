<?xml version="1.0" encoding="UTF-8"?>
<Schedule_MarketDocument xmlns="urn:iec62325.351:tc57wg16:451-2:scheduledocument:5:2">
  <mRID>C2</mRID>
  <revisionNumber>1</revisionNumber>
  <type>A01</type>
  <process.processType>A17</process.processType>
  <process.classificationType>A01</process.classificationType>
  <sender_MarketParticipant.mRID codingScheme="A10">8710002000015</sender_MarketParticipant.mRID>
  <sender_MarketParticipant.marketRole.type>A08</sender_MarketParticipant.marketRole.type>
  <receiver_MarketParticipant.mRID codingScheme="A10">8712345000011</receiver_MarketParticipant.mRID>
  <receiver_MarketParticipant.marketRole.type>A04</receiver_MarketParticipant.marketRole.type>
  <createdDateTime>2026-06-15T04:00:00Z</createdDateTime>
  <schedule_Time_Period.timeInterval><start>2026-06-14T22:00Z</start><end>2026-06-15T22:00Z</end></schedule_Time_Period.timeInterval>
  <domain.mRID codingScheme="A01">10YNL----------L</domain.mRID>
  <TimeSeries>
    <mRID>A08-554DF479A1B224</mRID>
    <version>1</version>
    <businessType>A08</businessType>
    <product>8716867000030</product>
    <objectAggregation>A03</objectAggregation>
    <in_Domain.mRID codingScheme="A01">10YNL----------L</in_Domain.mRID>
    <out_Domain.mRID codingScheme="A01">10YNL----------L</out_Domain.mRID>
    <in_MarketParticipant.mRID codingScheme="A10">8710002000015</in_MarketParticipant.mRID>
    <out_MarketParticipant.mRID codingScheme="A10">8710001123456</out_MarketParticipant.mRID>
    <measurement_Unit.name>KWH</measurement_Unit.name>
    <curveType>A03</curveType>
    <Period>
      <timeInterval><start>2026-06-14T22:00Z</start><end>2026-06-15T22:00Z</end></timeInterval>
      <resolution>PT15M</resolution>
      <Point>
        <position>1</position>
        <quantity>1000</quantity>
      </Point>
      <Point>
        <position>33</position>
        <quantity>3500</quantity>
      </Point>
      <Point>
        <position>37</position>
        <quantity>5500</quantity>
      </Point>
      <Point>
        <position>41</position>
        <quantity>1000</quantity>
      </Point>
    </Period>
  </TimeSeries>
</Schedule_MarketDocument>
