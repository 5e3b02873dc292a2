<?xml version="1.0" encoding="UTF-8"?>
<Schedule_MarketDocument xmlns="urn:iec62325.351:tc57wg16:451-2:scheduledocument:5:2">
  <mRID>B1</mRID>
  <revisionNumber>1</revisionNumber>
  <type>A01</type>
  <process.processType>A17</process.processType>
  <process.classificationType>A01</process.classificationType>
  <sender_MarketParticipant.mRID codingScheme="A10">8710001123456</sender_MarketParticipant.mRID>
  <sender_MarketParticipant.marketRole.type>A08</sender_MarketParticipant.marketRole.type>
  <receiver_MarketParticipant.mRID codingScheme="A10">8712345000011</receiver_MarketParticipant.mRID>
  <receiver_MarketParticipant.marketRole.type>A04</receiver_MarketParticipant.marketRole.type>
  <createdDateTime>2026-06-15T06:00:00Z</createdDateTime>
  <schedule_Time_Period.timeInterval><start>2026-06-14T22:00Z</start><end>2026-06-15T22:00Z</end></schedule_Time_Period.timeInterval>
  <domain.mRID codingScheme="A01">10YNL----------L</domain.mRID>
  <TimeSeries>
    <mRID>A03-34F354F7A86B8A</mRID>
    <version>1</version>
    <businessType>A03</businessType>
    <product>8716867000030</product>
    <objectAggregation>A02</objectAggregation>
    <in_Domain.mRID codingScheme="A01">10YNL----------L</in_Domain.mRID>
    <out_Domain.mRID codingScheme="A01">10YBE----------2</out_Domain.mRID>
    <marketEvaluationPoint.mRID codingScheme="A10">871234500000000013</marketEvaluationPoint.mRID>
    <in_MarketParticipant.mRID codingScheme="A10">8710001123456</in_MarketParticipant.mRID>
    <out_MarketParticipant.mRID codingScheme="A10">5440001000015</out_MarketParticipant.mRID>
    <marketAgreement.mRID>BE1</marketAgreement.mRID>
    <measurement_Unit.name>KWH</measurement_Unit.name>
    <curveType>A03</curveType>
    <Period>
      <timeInterval><start>2026-06-14T22:00Z</start><end>2026-06-15T22:00Z</end></timeInterval>
      <resolution>PT15M</resolution>
      <Point>
        <position>1</position>
        <quantity>0</quantity>
      </Point>
      <Point>
        <position>37</position>
        <quantity>1500</quantity>
      </Point>
      <Point>
        <position>41</position>
        <quantity>0</quantity>
      </Point>
    </Period>
  </TimeSeries>
</Schedule_MarketDocument>
