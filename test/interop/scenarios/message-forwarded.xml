<?xml version="1.0" encoding="ISO-8859-1"?>
<!-- A forwarded CPIM message that asks for its history back. -->
<scenario name="Forwarded message">
  <send retrans="500"><![CDATA[
      MESSAGE sip:alice@example.com SIP/2.0
      Via: SIP/2.0/UDP [local_ip]:[local_port];branch=[branch]
      Max-Forwards: 70
      From: <sip:bob@example.com>;tag=[call_number]
      To: <sip:desk@example.com>
      Call-ID: [call_id]
      CSeq: 1 MESSAGE
      Supported: histinfo
      P-Asserted-Identity: <tel:+15550100>
      History-Info: <sip:desk@example.com>;index=1
      History-Info: <sip:alice@example.com;cause=408>;index=1.1;mp=1
      Content-Type: message/cpim
      Content-Length: [len]

      From: <im:bob@example.com>
      To: <im:desk@example.com>
      DateTime: 2006-04-04T12:16:49-05:00

      Content-Type: text/plain

      call me
  ]]></send>
  <recv response="200">
    <action>
      <ereg regexp="desk@example.com>;index=1, .*cause=408>;index=1.1;mp=1" search_in="hdr" header="History-Info:" check_it="true" assign_to="seen"/>
    </action>
  </recv>
  <Reference variables="seen"/>
</scenario>
