<?xml version="1.0" encoding="UTF-8"?>
<Schedule_MarketDocument xmlns="urn:iec62325.351:tc57wg16:451-2:scheduledocument:5:2">
  <mRID>SUP-0615</mRID>
  <revisionNumber>1</revisionNumber>
  <type>A01</type>
  <process.processType>A17</process.processType>
  <process.classificationType>A01</process.classificationType>
  <sender_MarketParticipant.mRID codingScheme="A10">8710002000015</sender_MarketParticipant.mRID>
  <sender_MarketParticipant.marketRole.type>A08</sender_MarketParticipant.marketRole.type>
  <receiver_MarketParticipant.mRID codingScheme="A10">8712345000011</receiver_MarketParticipant.mRID>
  <receiver_MarketParticipant.marketRole.type>A04</receiver_MarketParticipant.marketRole.type>
  <createdDateTime>2026-06-14T09:30:00Z</createdDateTime>
  <schedule_Time_Period.timeInterval><start>2026-06-14T22:00Z</start><end>2026-06-15T22:00Z</end></schedule_Time_Period.timeInterval>
  <domain.mRID codingScheme="A01">10YNL----------L</domain.mRID>
  <TimeSeries>
    <mRID>1</mRID>
    <version>1</version>
    <businessType>A02</businessType>
    <product>8716867000016</product>
    <objectAggregation>A03</objectAggregation>
    <in_Domain.mRID codingScheme="A01">10YNL----------L</in_Domain.mRID>
    <out_Domain.mRID codingScheme="A01">10YNL----------L</out_Domain.mRID>
    <in_MarketParticipant.mRID codingScheme="A10">8710002000015</in_MarketParticipant.mRID>
    <out_MarketParticipant.mRID codingScheme="A10">8710001123456</out_MarketParticipant.mRID>
    <measurement_Unit.name>MAW</measurement_Unit.name>
    <Period>
      <timeInterval><start>2026-06-14T22:00Z</start><end>2026-06-15T22:00Z</end></timeInterval>
      <resolution>PT60M</resolution>
      <Point><position>1</position><quantity>20</quantity></Point>
      <Point><position>2</position><quantity>20</quantity></Point>
      <Point><position>3</position><quantity>20</quantity></Point>
      <Point><position>4</position><quantity>20</quantity></Point>
      <Point><position>5</position><quantity>20</quantity></Point>
      <Point><position>6</position><quantity>20</quantity></Point>
      <Point><position>7</position><quantity>26</quantity></Point>
      <Point><position>8</position><quantity>26</quantity></Point>
      <Point><position>9</position><quantity>26</quantity></Point>
      <Point><position>10</position><quantity>26</quantity></Point>
      <Point><position>11</position><quantity>26</quantity></Point>
      <Point><position>12</position><quantity>26</quantity></Point>
      <Point><position>13</position><quantity>30</quantity></Point>
      <Point><position>14</position><quantity>30</quantity></Point>
      <Point><position>15</position><quantity>30</quantity></Point>
      <Point><position>16</position><quantity>30</quantity></Point>
      <Point><position>17</position><quantity>30</quantity></Point>
      <Point><position>18</position><quantity>30</quantity></Point>
      <Point><position>19</position><quantity>20</quantity></Point>
      <Point><position>20</position><quantity>24</quantity></Point>
      <Point><position>21</position><quantity>24</quantity></Point>
      <Point><position>22</position><quantity>24</quantity></Point>
      <Point><position>23</position><quantity>24</quantity></Point>
      <Point><position>24</position><quantity>24</quantity></Point>
    </Period>
  </TimeSeries>
</Schedule_MarketDocument>
