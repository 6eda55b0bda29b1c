<?xml version="1.0" encoding="UTF-8"?>
<!-- A PSAP that acknowledges the data, then expects a revision, a cancellation and our BYE. -->
<scenario name="revised">
  <recv request="INVITE">
    <action>
      <ereg regexp="^INVITE urn:service:sos.ecall.automatic SIP/2.0" search_in="msg" check_it="true" assign_to="seen"/>
      <ereg regexp="cid:([0-9a-z@.]+).;purpose=EmergencyCallData.VEDS" search_in="msg" check_it="true" assign_to="seen,veds"/>
    </action>
  </recv>
  <send><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_From:]
    [last_To:];tag=psap[call_number]
    [last_Call-ID:]
    [last_CSeq:]
    [last_Record-Route:]
    Contact: <sip:psap@[local_ip]:[local_port];transport=[transport]>
    Recv-Info: EmergencyCallData.VEDS
    Content-Type: multipart/mixed;boundary=part
    Content-Length: [len]

    --part
    Content-Type: application/sdp

    v=0
    o=psap 1 1 IN IP4 [local_ip]
    s=-
    c=IN IP4 [media_ip]
    t=0 0
    m=audio [media_port] RTP/AVP 0

    --part
    Content-Type: application/EmergencyCallData.Control+xml

    <EmergencyCallData.Control xmlns="urn:ietf:params:xml:ns:EmergencyCallData:control">
    <ack ref="[$veds]" received="true"/>
    </EmergencyCallData.Control>
    --part--
  ]]></send>
  <recv request="ACK"/>
  <recv request="INFO">
    <action>
      <ereg regexp="Info-Package: EmergencyCallData.VEDS" search_in="msg" check_it="true" assign_to="seen"/>
      <ereg regexp="Second" search_in="msg" check_it="true" assign_to="seen"/>
    </action>
  </recv>
  <send><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_From:]
    [last_To:]
    [last_Call-ID:]
    [last_CSeq:]
    Content-Length: 0
  ]]></send>
  <recv request="INFO">
    <action>
      <ereg regexp="Info-Package: EmergencyCallData.VEDS" search_in="msg" check_it="true" assign_to="seen"/>
      <ereg regexp="Third" search_in="msg" check_it="true" assign_to="seen"/>
    </action>
  </recv>
  <send><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_From:]
    [last_To:]
    [last_Call-ID:]
    [last_CSeq:]
    Content-Length: 0
  ]]></send>
  <recv request="BYE"/>
  <send><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_From:]
    [last_To:]
    [last_Call-ID:]
    [last_CSeq:]
    Content-Length: 0
  ]]></send>
</scenario>
